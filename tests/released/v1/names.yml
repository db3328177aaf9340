blocks:
  ota_base_station: {endpoint: 'tcp://127.0.0.1:5570', profile: profile, retries: '5'}
  ota_bridge_sink: {dimension: '1758'}
  ota_bridge_source: {devices: '10', dimension: '1758', endpoint: 'tcp://127.0.0.1:5555'}
  ota_burst_reports: {endpoint: 'tcp://127.0.0.1:5570', radio: tx0}
  ota_carry: {block_symbols: '0', carry: '''auto''', carry_order: cyclic, devices: '10', dimension: '1758',
    fading_power: '1.0', first_device: '0', phase_noise: '0.0005', seed: '0', threshold: '0.01'}
  ota_channel_model: {block_symbols: '0', csi_error: '0.0', devices: '10', dimension: '1758', fading_power: '1.0',
    frequency_offset: '0.0', inputs: '1', phase_noise: '0.0005', resync: '0', seed: '0', thermal_noise: 2e-08}
  ota_device_source: {devices: '1', dimension: '1758', endpoint: 'tcp://127.0.0.1:5570', radio: tx0}
  ota_emulated_radios: {dimension: '1758', profile: profile, seed: '0', station: station}
  ota_error_by_position: {average: '200', devices: '10', dimension: '1758', inputs: '1'}
  ota_estimate: {block_symbols: '0', devices: '10', dimension: '1758', estimator: practical, fading_power: '1.0',
    phase_noise: '0.0005', resync: '0', threshold: '0.01'}
  ota_invert_channel: {block_symbols: '0', devices: '10', dimension: '1758', fading_power: '1.0', first_device: '0',
    power_limit: '0.0', seed: '0', threshold: '0.01'}
  ota_learning_curve: {dimension: '1758'}
  ota_listen: {station: station}
  ota_map_symbols: {devices: '10', dimension: '1758'}
  ota_permute: {devices: '10', dimension: '1758', permutation: roll, seed: '0'}
  ota_phase_paths: {dimension: '1758', paths: '3'}
  ota_place: {carry: '''auto''', dimension: '1758', phase_noise: '0.0005'}
  ota_profile: {name: four-usrps, radios: real}
  ota_rtl_sdr_source: {profile: profile, station: station}
  ota_shape_burst: {devices: '1', dimension: '1758'}
  ota_sound: {dimension: '1758', station: station, threshold: '0.01'}
  ota_synthetic_gradients: {devices: '10', dimension: '1758', first_device: '0', rounds_per_second: '50.0',
    seed: '0'}
  ota_unpermute: {dimension: '1758', permutation: roll, seed: '0'}
  ota_uplink: {dimension: '1758', phase_noise: '0', seed: '0', station: station}
flags:
  doctor: [--backend, --help, --profile, --retries, -h]
  grc: [--help, --install, --list, --uninstall, -h]
  keys: [--help, --profile, -h]
  measure: [--backend, --help, --out, --phase-noise, --profile, --retries, --seed, -h]
  node: [--backend, --help, --name, --profile, -h]
  profile: [--help, -h]
  replay: [--help, --out, -h]
  report: [--help, --into, -h]
  reproduce: [--backend, --data-dir, --dataset, --epochs, --help, --jobs, --no-offline, --offline, --out,
    --quick, --scheduler, --trials, -h]
  run: [--allow-dropouts, --alpha, --assumed-phase-noise, --backend, --batch-size, --block-symbols, --carry,
    --carry-order, --compute-device, --config, --connect, --csi-error, --data-dir, --dataset, --devices,
    --epochs, --estimator, --eval-every, --fading-power, --frequency-offset, --help, --learning-rate,
    --local-steps, --model, --no-allow-dropouts, --no-offline, --no-record, --no-standardise, --offline,
    --out, --partition, --permutation, --phase-noise, --power-limit, --profile, --record, --record-limit,
    --resume, --resync, --retries, --rounds, --seed, --sort-batches, --sort-every, --standardise, --thermal-noise,
    --threshold, -h]
  sweep: [--backend, --data-dir, --dataset, --epochs, --help, --jobs, --no-offline, --offline, --out,
    --scheduler, --trials, -h]

blocks:
  ota_base_station: {endpoint: 'tcp://127.0.0.1:5570', profile: profile, retries: '5'}
  ota_bridge_sink: {dimension: '1758'}
  ota_bridge_source: {devices: '10', dimension: '1758', endpoint: 'tcp://127.0.0.1:5555'}
  ota_burst_reports: {endpoint: 'tcp://127.0.0.1:5570', radio: tx0}
  ota_carry: {block_symbols: '0', carry: '''auto''', carry_order: cyclic, devices: '10', dimension: '1758',
    fading_power: '1.0', first_device: '0', phase_noise: '0.0005', scheme: None, seed: '0', threshold: '0.01'}
  ota_channel_model: {block_symbols: '0', csi_error: '0.0', devices: '10', dimension: '1758', fading_power: '1.0',
    frequency_offset: '0.0', inputs: '1', phase_noise: '0.0005', resync: '0', seed: '0', thermal_noise: 2e-08}
  ota_device_source: {devices: '1', dimension: '1758', endpoint: 'tcp://127.0.0.1:5570', radio: tx0}
  ota_emulated_radios: {dimension: '1758', profile: profile, seed: '0', station: station}
  ota_error_by_position: {average: '200', devices: '10', dimension: '1758', inputs: '1'}
  ota_estimate: {block_symbols: '0', devices: '10', dimension: '1758', estimator: practical, fading_power: '1.0',
    phase_noise: '0.0005', resync: '0', threshold: '0.01'}
  ota_invert_channel: {block_symbols: '0', devices: '10', dimension: '1758', fading_power: '1.0', first_device: '0',
    power_limit: '0.0', scheme: None, seed: '0', snr: None, thermal_noise: 2e-08, threshold: '0.01'}
  ota_learning_curve: {dimension: '1758'}
  ota_listen: {station: station}
  ota_map_symbols: {devices: '10', dimension: '1758'}
  ota_permute: {devices: '10', dimension: '1758', permutation: roll, seed: '0'}
  ota_phase_paths: {dimension: '1758', paths: '3'}
  ota_place: {carry: '''auto''', dimension: '1758', phase_noise: '0.0005', scheme: None}
  ota_profile: {name: four-usrps, radios: real}
  ota_receive: {block_symbols: '0', devices: '10', dimension: '1758', fading_power: '1.0', phase_noise: '0.0005',
    resync: '0', scheme: None, seed: '0', threshold: '0.01'}
  ota_rtl_sdr_source: {profile: profile, station: station}
  ota_scheme_coherent: {estimator: practical}
  ota_scheme_digital: {bits: '4'}
  ota_scheme_energy: {knowledge: magnitude, repeats: '1'}
  ota_scheme_one_bit: {}
  ota_scheme_vote: {abstain_below: '0.0', knowledge: mean, repeats: '1'}
  ota_shape_burst: {devices: '1', dimension: '1758'}
  ota_sound: {dimension: '1758', scheme: None, station: station, threshold: '0.01'}
  ota_synthetic_gradients: {devices: '10', dimension: '1758', first_device: '0', rounds_per_second: '50.0',
    seed: '0'}
  ota_transmit: {devices: '10', dimension: '1758', scheme: None, seed: '0'}
  ota_unpermute: {dimension: '1758', permutation: roll, seed: '0'}
  ota_uplink: {dimension: '1758', phase_noise: '0', scheme: None, seed: '0', station: station}
flags:
  check: [--abstain-below, --bits, --estimator, --help, --knowledge, --repeats, --scheme, -h]
  doctor: [--backend, --help, --profile, --report, --retries, -h]
  grc: [--help, --install, --list, --scheme, --uninstall, -h]
  keys: [--help, --profile, -h]
  measure: [--backend, --help, --out, --phase-noise, --profile, --retries, --seed, -h]
  node: [--backend, --help, --name, --profile, --scheme, -h]
  profile: [--help, -h]
  replay: [--help, --out, --scheme, -h]
  report: [--help, --into, -h]
  reproduce: [--backend, --data-dir, --dataset, --epochs, --help, --jobs, --no-offline, --offline, --out,
    --quick, --scheduler, --trials, -h]
  run: [--abstain-below, --allow-dropouts, --alpha, --assumed-phase-noise, --backend, --batch-size, --bits,
    --block-symbols, --carry, --carry-order, --classes-per-device, --compute-device, --config, --connect,
    --csi-error, --data-dir, --dataset, --decay-factor, --decay-rounds, --device-column, --devices, --epochs,
    --estimator, --eval-every, --fading-power, --frequency-offset, --help, --ignore-columns, --image-size,
    --knowledge, --label-column, --learning-rate, --live, --local-learning-rate, --local-steps, --loss,
    --lr-schedule, --model, --momentum, --no-allow-dropouts, --no-offline, --no-record, --no-standardise,
    --offline, --optimizer, --out, --participation, --partition, --permutation, --phase-noise, --power-limit,
    --profile, --record, --record-limit, --repeats, --resume, --resync, --retries, --rounds, --samples-per-class,
    --scheme, --seed, --snr, --sort-batches, --sort-every, --standardise, --targets, --thermal-noise,
    --threshold, --warmup-rounds, --weight-by, --weight-decay, -h]
  sweep: [--backend, --data-dir, --dataset, --epochs, --help, --jobs, --no-offline, --offline, --out,
    --scheduler, --trials, -h]

"""Every option has a test that fails if it is ignored. A new option must be entered here."""

import re

import pytest

from fl_bridge.run_options import RunOptions
from ota_blocks.link_options import LinkOptions
from ota_blocks.modem.air_options import AirOptions
from ota_radios.emulation import Emulation
from ota_radios.network import Network
from ota_radios.radio import Radio
from ota_radios.radio_options import RadioOptions

TESTS = {
    (LinkOptions, RadioOptions, RunOptions): {
        "a_link_option_acts_as_in_the_system_model": """
            devices dimension permutation estimator phase_noise thermal_noise fading_power
            threshold frequency_offset csi_error power_limit carry resync block_symbols
            assumed_phase_noise seed""",
        "a_copy_of_the_example_trains_alike_on_numpy_and_sim": "scheme",
        "energy_has_the_mean_and_variance_of_its_closed_form": "knowledge repeats",
        "a_vote_is_won_with_the_probability_of_its_closed_form": "abstain_below",
        "digital_is_unbiased_with_the_variance_of_its_rounding": "bits",
        "snr_sets_the_mean_power_over_the_fading": "snr",
        "priority_learns_which_elements_are_large": "carry_order",
        "a_learning_option_acts_as_in_federated_sgd": """
            batch_size learning_rate local_steps epochs rounds eval_every sort_every sort_batches
            partition alpha standardise model dataset out optimizer momentum weight_decay
            lr_schedule decay_rounds decay_factor warmup_rounds local_learning_rate participation
            weight_by""",
        "columns_are_chosen_by_name_or_number": "label_column device_column ignore_columns",
        "a_column_may_be_kept": "keep_columns",
        "sizes_and_modes_may_be_mixed": "image_size",
        "a_regression_is_learnt_recorded_and_reported": "loss",
        "targets_may_be_called_classes_or_numbers": "targets",
        "devices_hold_neighbouring_classes": "classes_per_device samples_per_class",
        "a_run_through_gnu_radio_learns_and_leaves_its_results": "backend data_dir",
        "training_through_the_live_flowgraph": "connect",
        "another_compute_device_reaches_the_general_path": "compute_device",
        "a_download_fills_the_cache_once_and_offline_never_starts_one": "offline",
        "a_runs_recordings_account_for_its_steps": "record",
        "a_replay_gives_the_live_estimates": "recording",
        "a_run_that_cannot_open_a_radio_gives_the_cause_and_keeps_the_log": "driver_log",
        "a_recording_ends_at_its_limit": "record_limit",
        "the_profile_sets_the_devices_and_the_report_has_the_true_error": "profile",
        "when_retries_run_out_the_round_fails_and_can_be_run_again": "retries",
        "carry_keeps_the_mean_right_while_a_node_is_away": "allow_dropouts",
    },
    (AirOptions, Radio, Network): {
        "a_setting_reaches_the_usrp": """
            frequency sample_rate role model gain antenna clock_source time_source""",
        "a_round_takes_the_lead_the_burst_and_the_hosts_time": "lead",
        "a_narrow_share_tolerance_refuses_that_jitter": "share_tolerance",
        "pilots_tracking_pilots_and_data_all_reach_the_amplitude": "amplitude",
        "padding_is_counted_in_symbols_of_the_sample_rate": "padding",
        "a_radio_is_waited_for_as_long_as_the_timeout_says": "timeout",
        "a_b210_with_two_devices_receives_on_two_channels_at_a_fixed_clock": "address channels",
        "a_dead_node_is_named_and_counts_again_after_its_restart": "name node",
        "a_node_with_another_key_is_not_let_in": "keys",
        "nodes_are_awaited_where_and_as_long_as_the_network_says": "endpoint wait",
    },
    (Emulation,): {
        "the_emulated_levels_are_those_asked_for": "snr gain_spread receiver_peak",
        "four_degrees_of_jitter_pass_and_are_not_taken_for_a_frequency": "phase_jitter",
        "the_doctor_sees_each_fault_when_it_matters": "iq_image lo_leakage compression isolation",
        "a_round_takes_the_lead_the_burst_and_the_hosts_time": "host_time host_latency",
        "a_radio_that_does_not_open_in_time_is_named": "opening_time",
        "the_report_of_a_failed_trial_has_the_drivers_words": "driver_fault",
        "one_crystal_drives_the_lo_and_the_clock_of_all_channels_of_a_box": "crystal_error",
        "the_report_follows_each_crystal_as_it_warms_up": "warm_up",
        "only_a_room_fades_and_does_so_at_its_speed": "room room_speed",
        "the_emulated_crystal_is_off_by_the_error_asked_for": "rtl_error",
        "the_devices_differ_in_proportion_to_a_spread": "delay_spread tuning_error",
        "transmitters_on_separate_references_are_refused": "reference_spread",
        "a_spoiled_burst_is_repeated_and_counted": """
            late underflow overflow lost_samples clipping phase_jump""",
        "a_miswired_bench_is_refused_with_the_cause": "unplugged_reference unplugged_pps",
        "a_silent_device_is_left_out_of_the_mean_with_a_warning": "unplugged_antenna",
    },
}


@pytest.mark.parametrize("kinds", TESTS, ids=lambda kinds: kinds[0].__name__)
def test_each_option_names_a_test_that_exists(checkout, kinds):
    listed = " ".join(TESTS[kinds].values()).split()
    assert sorted(listed) == sorted({name for kind in kinds for name in kind.definitions()})
    code = "".join(path.read_text("utf-8") for path in (checkout / "tests").rglob("test_*.py"))
    assert TESTS[kinds].keys() - re.findall(r"def test_(\w+)", code) == set()

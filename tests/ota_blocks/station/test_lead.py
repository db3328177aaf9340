import pytest

from ota_blocks.station.lead import Lead


def searched(needed):
    lead = Lead("auto")
    while lead.is_searching:
        lead.was_on_time() if lead.seconds >= needed else lead.was_late()
    return lead


@pytest.mark.parametrize("needed", [0.001, 0.005, 0.03, 0.2])
def test_the_search_ends_at_a_few_times_what_the_host_needs(needed):
    assert min(3 * needed + 0.01, 0.8) <= searched(needed).seconds <= 6 * needed + 0.01


def test_a_late_burst_doubles_the_lead_which_then_eases_back_to_more_than_it_was():
    lead = searched(0.004)
    found = lead.seconds
    assert lead.was_late()
    assert lead.seconds == 2 * found
    for _ in range(20):
        lead.was_on_time()
    assert lead.seconds == 1.5 * found


def test_rare_stalls_do_not_keep_the_lead_long():
    lead = searched(0.004)
    for burst in range(2000):
        lead.was_on_time() if burst % 100 else lead.was_late()
    assert lead.seconds == 0.06


@pytest.mark.parametrize(("lead", "seconds"), [(Lead(0.25), 0.25), (searched(9), 0.8)])
def test_a_stated_lead_and_the_longest_cannot_grow(lead, seconds):
    assert not lead.is_searching
    assert not lead.was_late()
    lead.was_on_time()
    assert lead.seconds == seconds

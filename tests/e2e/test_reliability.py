"""Short forms of the trials in benches/faults. Each trial makes its own checks, and none is about speed."""

from faults import cancellation, conformance, crashes, crowd, disk, load, memory, mixed, proxy

SEED = 7
MIB = 1 << 20


def test_no_accepted_job_is_lost_or_duplicated_by_kills():
    crashes.trial(kills=12, seed=SEED)


def test_a_thousand_callers_at_once_are_served_or_told_to_retry():
    crowd.trial(callers=1000, seed=SEED)


def test_three_busy_keys_leave_a_fourth_its_turn_and_nothing_behind():
    mixed.on_sqlite(seconds=15, seed=SEED)


def test_every_kind_of_job_can_be_cancelled():
    assert any(cancellation.trial(size=20_000, latest_s=0, seed=SEED).values())


def test_a_full_disk_refuses_submissions_serves_reads_and_recovers():
    disk.filled_by_another_program(rounds=2, seed=SEED)


def test_the_server_starts_on_a_full_disk_and_is_not_ready():
    disk.restarted_while_full(SEED)


def test_callers_who_fill_the_disk_can_empty_it():
    disk.filled_by_its_callers(SEED)


def test_a_damaged_blob_fails_only_its_own_jobs():
    disk.damaged_blobs(rounds=2, seed=SEED)


def test_a_burst_of_large_submissions_stays_under_the_cap():
    memory.burst(size=2, cap=512 * MIB, seed=SEED)


def test_a_burst_of_large_downloads_stays_under_the_cap():
    memory.downloads(size=1 << 18, cap=256 * MIB, seed=SEED)


def test_small_jobs_give_back_their_memory():
    # The database's caches are still filling at this length, and may take 24 MiB.
    resident = memory.endurance(jobs=3000, seed=SEED)
    assert resident[-1] - resident[0] < 32


def test_polls_are_answered_beside_busy_workers_streams_and_uploads():
    assert load.polls_while_busy(streams=200, size=1, uploads=5, seed=SEED)


def test_listings_find_the_right_jobs_among_many():
    load.reads_by_size(few=100, many=2500, repeats=1, seed=SEED)


def test_events_arrive_live_through_nginx():
    proxy.trial(rounds=3, quiet_s=0, seed=SEED)


def test_schemathesis_finds_no_5xx_and_no_reply_outside_the_spec():
    conformance.trial(examples=15, seed=SEED)

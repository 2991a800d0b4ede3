"""Good devices: each settles in its own way what the datasheet leaves open."""

from dataclasses import dataclass

# What differs between the object tables of 3.3..3.10 and the listing in 3.11.
DEFAULT_GROUPS = frozenset({"limits", "rates", "sources", "gains", "relays", "version", "name"})
BASIC_LSS = frozenset({"global", "node", "bit", "store"})
USUAL_LSS = BASIC_LSS | {"selective", "inquire", "activate"}
FULL_LSS = USUAL_LSS | {"identify"}


@dataclass(frozen=True)
class Reading:
    # The dictionary.
    from_tables: frozenset = frozenset()  # The other groups follow 3.11.
    device_type: int = 0x18000000
    emcy_inhibit_size: int = 2
    string_end: str = "bare"  # bare, nul, nuls or spaces; the last two fill a 24-byte field.
    top_source: int = 5
    top_relay_mask: int = 4096
    short_inhibit: str = "refuse"  # 1800/3 = 1..9: refuse, keep, or raise to 10.
    factory_objects: str = "readable"  # readable, locked or absent.
    capital_passwords: bool = False  # Also takes "Save" and "Load".
    load_resets_lmt: bool = True

    # SDO.
    aborts: str = "exact"  # exact, coarse or general.
    unsized_writes: bool = True
    segmented_writes: bool = True
    sized_expedited: bool = True
    sized_segmented: bool = True
    garbage: bool = False  # In the bytes of a reply that hold no data.
    short_requests: bool = False  # Takes a request of fewer than eight bytes.
    sdo_timeout: float | None = None

    # NMT.
    reset_node_reloads: str = "all"  # all, not_lmt or nothing.
    reset_comm_reloads: str = "communication"  # communication, all or nothing.
    lmt_applied_by: str = "power"  # What else applies a saved 2000/2001: node, or any reset.
    guarding: bool = False
    heartbeat_at_once: bool = False
    heartbeat_on_change: bool = False

    # PDO.
    cob_id_applied: str = "now"  # now or start. The enable bit always acts at once.
    timer_needs_254: bool = False
    event_restarts_timer: bool = False
    inhibit_holds_timer: bool = True
    sync_phase: str = "restart"  # The count starts anew on a start or a new type, or is free.
    sync_with_data: bool = False
    pdo_on_start: bool = False  # The first data count as a change.
    rtr_any_type: bool = False
    unlatched_rtr: str = "zeros"  # Type 252 before any SYNC: zeros, fresh or silent.

    # LSS.
    lss: frozenset = USUAL_LSS
    lss_table: str = "datasheet"  # datasheet or cia.
    lss_node_applied: str = "reset"  # reset, leave (the configuration state) or power.
    lss_shows_in_lmt: bool = True  # Before it is stored.

    # The signal.
    noise: float = 7.0  # Digits RMS per axis, after the filter.
    tilt: tuple = (0.031, -0.022)  # g
    settling: float = 0.6  # Time constant of the steady part.
    steady_from_zero: bool = False  # The tilt shows after power-on and stays in the peak.
    raw_has_tilt: bool = True
    peak_step: float = 1  # Digits or, below 1, a share of the peak.
    rms_in_100_slots: bool = False  # 61x9 sets the slots' length, not their number.
    change_restarts_filter: bool = False
    inactive_filter_runs: bool = True

    # Times, in seconds.
    boot_time: float = 0.15
    comm_reset_time: float = 0.01
    save_time: float = 0.05
    save_stalls_timers: bool = False
    latency: tuple = (0.0005, 0.001)
    clock: float = 1.0  # The length of its second.


READINGS = {
    "plain": Reading(),
    "tables": Reading(
        from_tables=DEFAULT_GROUPS,
        emcy_inhibit_size=4,
        top_source=3,
        short_inhibit="keep",
        factory_objects="absent",
        capital_passwords=True,
        load_resets_lmt=False,
        unsized_writes=False,
        segmented_writes=False,
        timer_needs_254=True,
        unlatched_rtr="silent",
        lss=BASIC_LSS,
        lss_node_applied="power",
        noise=9.0,
        peak_step=0.125,
        boot_time=0.4,
        clock=1.01,
    ),
    "lenient": Reading(
        from_tables=frozenset({"gains", "name"}),
        string_end="nul",
        short_inhibit="raise",
        aborts="coarse",
        garbage=True,
        short_requests=True,
        reset_comm_reloads="all",
        lmt_applied_by="any",
        guarding=True,
        heartbeat_at_once=True,
        sync_phase="free",
        sync_with_data=True,
        pdo_on_start=True,
        rtr_any_type=True,
        unlatched_rtr="fresh",
        lss=FULL_LSS,
        lss_table="cia",
        steady_from_zero=True,
        tilt=(-0.06, 0.045),
        peak_step=4,
        boot_time=0.05,
        save_time=0.01,
        clock=0.985,
    ),
    "minimal": Reading(
        from_tables=frozenset({"sources", "relays", "version"}),
        top_source=3,
        top_relay_mask=4095,
        short_inhibit="keep",
        factory_objects="locked",
        load_resets_lmt=False,
        aborts="general",
        segmented_writes=False,
        sized_expedited=False,
        sized_segmented=False,
        reset_node_reloads="nothing",
        reset_comm_reloads="nothing",
        cob_id_applied="start",
        inhibit_holds_timer=False,
        lss=frozenset(),
        noise=5.0,
        inactive_filter_runs=False,
        boot_time=0.3,
        save_time=0.2,
    ),
    "slow": Reading(
        from_tables=frozenset({"rates", "limits"}),
        string_end="spaces",
        top_relay_mask=4095,
        sdo_timeout=1.0,
        lmt_applied_by="node",
        guarding=True,
        cob_id_applied="start",
        timer_needs_254=True,
        event_restarts_timer=True,
        pdo_on_start=True,
        lss_shows_in_lmt=False,
        noise=8.0,
        settling=1.2,
        steady_from_zero=True,
        rms_in_100_slots=True,
        boot_time=2.5,
        comm_reset_time=0.25,
        save_time=0.8,
        save_stalls_timers=True,
        latency=(0.015, 0.04),
        clock=1.03,
    ),
    "quiet": Reading(
        from_tables=frozenset({"rates", "sources", "gains"}),
        emcy_inhibit_size=4,
        string_end="nuls",
        short_inhibit="raise",
        factory_objects="locked",
        aborts="coarse",
        unsized_writes=False,
        reset_node_reloads="not_lmt",
        heartbeat_on_change=True,
        sync_phase="free",
        lss=USUAL_LSS - {"activate"},
        lss_table="cia",
        lss_node_applied="leave",
        noise=0.2,
        tilt=(0.004, 0.009),
        peak_step=0.5,
        change_restarts_filter=True,
        boot_time=0.8,
        latency=(0.002, 0.006),
        clock=0.97,
    ),
    "untidy": Reading(
        from_tables=frozenset({"limits", "relays", "name"}),
        device_type=0x1800,
        string_end="nul",
        short_inhibit="keep",
        capital_passwords=True,
        segmented_writes=False,
        sized_expedited=False,
        garbage=True,
        reset_comm_reloads="nothing",
        lmt_applied_by="node",
        heartbeat_at_once=True,
        cob_id_applied="start",
        event_restarts_timer=True,
        rtr_any_type=True,
        lss=BASIC_LSS | {"selective"},
        noise=14.0,
        tilt=(0.1, -0.08),
        settling=0.9,
        raw_has_tilt=False,
        peak_step=0.03,
        change_restarts_filter=True,
        boot_time=1.2,
        save_time=0.35,
        latency=(0.001, 0.02),
        clock=1.02,
    ),
    "textbook": Reading(
        from_tables=frozenset({"version", "gains", "relays"}),
        top_relay_mask=4095,
        factory_objects="absent",
        load_resets_lmt=False,
        sdo_timeout=0.5,
        lmt_applied_by="any",
        guarding=True,
        heartbeat_at_once=True,
        heartbeat_on_change=True,
        timer_needs_254=True,
        event_restarts_timer=True,
        pdo_on_start=True,
        unlatched_rtr="silent",
        lss=FULL_LSS,
        lss_table="cia",
        lss_shows_in_lmt=False,
        noise=3.0,
        settling=0.3,
        steady_from_zero=True,
        rms_in_100_slots=True,
        inactive_filter_runs=False,
        save_time=0.12,
        latency=(0.003, 0.004),
        clock=0.995,
    ),
}


def reading_of(reading):
    return READINGS[reading] if isinstance(reading, str) else reading

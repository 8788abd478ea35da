"""One load step, written the way each scope, simulator, profiler and home server would write it."""

import pytest
from logs.log_helpers import read, table

from dw01_host.errors import Dw01Error

WRITTEN_S = [-0.002, 0, 0.002, 0.004, 0.006, 0.008]
TIME_S = [0, 0.002, 0.004, 0.006, 0.008, 0.01]
CELL_V = [3.9, 3.9, 3.7, 3.68, 3.66, 3.88]
VM_V = [0, 0, 0.2, 0.21, 0.2, 0]
CURRENT_A = [0, 0, -4, -4.2, -4, 0]


def rows(pattern, before=()):
    """`before` is what a scope writes to the left of its first rows."""
    before = [*before, *[",,"] * 6]
    steps = enumerate(zip(WRITTEN_S, CELL_V, VM_V, CURRENT_A, strict=True))
    return "".join(
        pattern.format(
            n=n, t=t, ms=t * 1000, s=TIME_S[n], v=v, vm=vm, mv=vm * 1000, a=a, load=-a + 0.0,
            ua=-a * 1e6 + 0.0, side=before[n],
        ) + "\n"
        for n, (t, v, vm, a) in steps
    )  # fmt: skip


SIGLENT = "Record Length,Analog:6\nSample Interval,2.000000E-03\nVertical Units,{}\n"
SIGLENT += "Vertical Scale,+2.000000E+00\nVertical Offset,+0.000000E+00\nHorizontal Units,s\n"
SIGLENT += "Horizontal Scale,+5.000000E-03\nModel,SDS\nSoftware Version,3.8.12\nSource,{}\n"
TEK = "Model,MSO\nFirmware Version,1.30\n\nWaveform Type,ANALOG,\nHorizontal Units,s,\n"
TEK += "Sample Interval,0.002,0.002\nRecord Length,6,6\nProbe Attenuation,10,10\n"
TEK += "Vertical Units,{}\nVertical Scale,1,0.1\nLabel,,\nTIME,CH1,CH2\n"
TEK_SIDE = [
    "Record Length,6.0e+00,",
    "Sample Interval,2.0e-03,",
    "Source,CH1,",
    "Vertical Units,V,",
]
NGSPICE = "Index   time            v(cell)         v(vm)\n" + "-" * 60 + "\n"

# The file, and the column of a second channel that shows VM.
SCOPES = {
    "rigol, start and increment": (
        "X,CH1,CH2,Start,Increment,\nSequence,Volt,Volt,-2.000000e-03,2.000000e-03\n"
        + rows("{n},{v:.2e},{vm:.2e},"), 3),
    "rigol, cell on the second channel": (
        "X,CH1,CH2,Start,Increment\nCounter,VOLT,VOLT,-2.00E-3,2.00E-3\n"
        + rows("{n},{vm:.2E},{v:.2E}"), 2),
    "rigol, time base in the names": (
        "CH1V,CH2V,t0 =-2.000000e-03, tInc = 2.000000e-03,\n" + rows("{v:e},{vm:e},,"), 2),
    "rigol, one channel and no time": (
        "CH1V,t0 =-2.000000e-03, tInc = 2.000000e-03,\n" + rows("{v:e},,"), None),
    "rigol, screen": ("Time(s),CH1V,CH2V\n" + rows("{t:e},{v:e},{vm:e}"), 3),
    "rigol, no name over the time": (",CH2,CH4\nSecond,Volt,Volt\n" + rows("{t:e},{v},{vm}, "), 3),
    "rigol, units in the names": ("X,CH 1 (V),CH 2 (V)\n" + rows("{t:.8f},{v},{vm}"), 3),
    "rigol, a time for each channel": (
        "X(CH1),CH1,X(CH2),CH2\nSecond,Volt,Second,Volt\n" + rows("{t},{v},{t},{vm}"), 4),
    "siglent": (SIGLENT.format("V,", "CH1") + "Second,Value\n" + rows("{t:E},{v}"), None),
    "siglent, two channels": (
        SIGLENT.format("CH1:V,CH2:V", "CH1,CH2") + "Second,Value,Value\n"
        + rows("{t:E},{v},{vm}"), 3),
    "siglent, a rate": (
        "Record Length,Analog:6\nSample Rate,500.0\nVertical Offset,CH1:0.00000\n"
        "Horizontal Scale, 0.001000000\nSecond,Volt\n" + rows("{t:.11f},{v:.5f}"), None),
    "siglent, settings beside the header": (
        "Record Length,6,,Source,CH1,CH2\nSample Interval,2e-3,,Second,Volt,Volt\n"
        + rows("{side},{t},{v},{vm}", ["Vertical Unit,CH1:V,", "Vertical Scale,CH1:1.00,"]), 6),
    "tektronix, settings beside the rows": (rows("{side},{t:017.12f},{v:10.5f},", TEK_SIDE), None),
    "tektronix, units beside the settings": (
        rows("{side},{t:e},{v:e}", ['"Record Length",6,"Points"', '"Sample Interval",2e-3,s']),
        None),
    "tektronix, settings above": (TEK.format("V,V") + rows("{t:e},{v},{vm}"), 3),
    "keysight": (
        "x-axis,1,2\nsecond,Volt,Volt\n-4.0E-03,,\n" + rows("{t:+E},{v:+E},{vm:+E}"), 3),
    "keysight, one channel": ("x-axis,1\nsecond,Volt\n" + rows("{t:+E},{v:+E}"), None),
    "lecroy": (
        "LECROYHDO,1234,Waveform\nSegments,1,SegmentSize,6\nSegment,TrigTime,TimeSinceSegment1\n"
        "#1,01-Mar-2024 10:00:00,0\nTime,Ampl\n" + rows("{t},{v}"), None),
    "picoscope, in German": (
        "Zeit;Kanal A;Kanal B\n(ms);(V);(mV)\n\n"
        + rows("{ms:.8f};{v:.8f};{mv:.8f}").replace(".", ","), 3),
    "picoscope, as text": (
        "Time\tChannel A\tChannel B\n(ms)\t(mV)\t(V)\n\n" + rows("{ms}\t{mv}\t{v}"), 2),
    "saleae": ("Time [s],Channel 0,Channel 1\n" + rows("{t:.9f},{v:.3f},{vm:.3f}"), 3),
    "saleae, with a logic channel": (
        "Time[s], Channel 0-Analog, Channel 1-Analog, Channel 2\n"
        + rows("{t:.9f}, {vm:.3f}, {v:.3f}, 1"), 2),
    "saleae, with dates": (
        "Time [s],Channel 0,Channel 1\n"
        + rows("2024-03-01T10:00:0{s:.9f}+00:00,{v:.3f},{vm:.3f}"), 3),
    "waveforms": (
        "#Digilent WaveForms Oscilloscope Acquisition\n#Sample rate: 500Hz\n#Samples: 6\n"
        "#Channel 1: Range: 500 mV/div Offset: 0 V\n\nTime (s),Channel 1 (V),Channel 2 (V)\n"
        + rows("{t},{v},{vm}"), 3),
    "sigrok": ("; Channels (2/2): CH1, CH2\n; Samplerate: 500 Hz\nV,V\n" + rows("{v},{vm}"), 2),
    "owon": (
        "Channel:,CH1\nPK-PK:,240.0mV\nProbe attenuation:,10X\nTime interval:,2000.00uS\n\n"
        "index,CH1_Voltage(V)\n" + rows("{n},{v}"), None),
    "no header": (rows("{t:e},{v},{vm}"), 3),
    "ngspice, wrdata": (rows(" {s:e}  {v:e}  {s:e}  {vm:e} "), 4),
    "ltspice, nodes with no names": ("time\tV(n001)\tV(n002)\n" + rows("{s:e}\t{vm:e}\t{v:e}"), 2),
}  # fmt: skip


@pytest.mark.parametrize("name", SCOPES)
def test_capture_gives_the_cell_and_offers_its_other_channel(name):
    text, vm_column = SCOPES[name]
    log = read(text)
    assert (log.time_s, log.cell_v, log.vm_v, log.current_a) == (TIME_S, CELL_V, None, None)
    if vm_column:
        assert f"--vm-column {vm_column} " in log.doubts["vm_column"].option
        log = read(text, vm_column=str(vm_column))
        assert (log.time_s, log.cell_v, log.vm_v) == (TIME_S, CELL_V, VM_V)
    assert "vm_column" not in log.doubts


# The file, and whether it has the cell, VM and the current.
NAMED = {
    "ltspice": ("time\tV(vbat)\tV(vm)\tI(V1)\n" + rows("{s:e}\t{v:e}\t{vm:e}\t{a:e}"), "cvi"),
    "ltspice, a load's current": (
        "time\tV(out)\tV(cell,n002)\tI(Rload)\n" + rows("{s:e}\t3.3\t{v:e}\t{load:e}"), "ci"),
    "ltspice, only VM": ("time\tV(vm)\n" + rows("{s:e}\t{vm:e}"), "v"),
    "ngspice, named vectors": (
        " time  v(bat)  time  v1#branch \n" + rows(" {s:e}  {v:e}  {s:e}  {a:e} "), "ci"),
    "ngspice, print": (
        "  * inrush\n  Transient Analysis  Fri Mar  1 10:00:00  2024\n" + "-" * 60 + "\n" + NGSPICE
        + rows("{n}\t{s:e}\t{v:e}\t{vm:e}\t").replace("\n3\t", f"\n\f\n{NGSPICE}3\t"), "cv"),
    "keysight, current probe": ("x-axis,1,2\nsecond,Volt,Ampere\n" + rows("{t},{v},{load}"), "ci"),
    "tektronix, current probe": (TEK.format("A,V") + rows("{t:e},{load},{v}"), "ci"),
    "tektronix, only a current probe": (
        rows("{side},{t},{load},", [*TEK_SIDE[:3], "Vertical Units,A,"]), "i"),
    "siglent, only a current probe": (
        SIGLENT.format("A", "CH1") + "Second,Value\n" + rows("{t},{load}"), "i"),
    "rigol, current probe": ("Time(s),CH1V,CH2A\n" + rows("{t},{v},{load}"), "ci"),
    "ppk2": ("Timestamp(ms),Current(uA),D0-D7\n" + rows("{ms},{ua},00000000"), "i"),
    "ppk2, a column for each pin": (
        "Timestamp(ms),Current(uA),D0,D1\n" + rows("{ms},{ua},0,1"), "i"),
    "joulescope": (
        "#time,current,voltage,power,charge,energy\n" + rows("{s},{load},{v},1.5,0,0"), "ci"),
    "joulescope, by device": ("# time,JS220-01.i,JS220-01.v\n" + rows("{s},{load},{v}"), "ci"),
    "otii": ('"Timestamp (S)","Arc Main Current (A)"\n' + rows("{s},{load}"), "i"),
    "a rate and one column": ("Sample rate: 0.5 kHz\nCurrent (A)\n" + rows("{load}"), "i"),
    "usb tester": (
        "\ntimestamp sample_in_packet voltage_V current_A dp_V dn_V energy_Ws\n"
        + rows("170000000{s:.3f} 0 {v} {load} 0.6 0.01 2.5"), "ci"),
    "usb tester, bus": ("Time(s),VBUS(V),IBUS(A),D+(V)\n" + rows("{s},{v},{load},2.7"), "ci"),
    "telemetry": (
        "t_s,solar.v,pm.vbat,pm.ibat,pm.vbat_min\n" + rows("{s},4.4,{v},{a},3.1"), "ci"),
    "a node's names": ("time_s,node_vcc,node_vbat\n" + rows("{s},3.3,{v}"), "c"),
}  # fmt: skip


@pytest.mark.parametrize("name", NAMED)
def test_names_and_units_say_what_each_column_is(name):
    text, has = NAMED[name]
    log = read(text)
    assert log.time_s == TIME_S
    assert log.log.has("voltage") == ("c" in has)
    assert log.cell_v == (CELL_V if "c" in has else [3.7] * 6)
    assert log.vm_v == (VM_V if "v" in has else None)
    assert log.current_a == (CURRENT_A if "i" in has else None)


def test_steps_under_a_microsecond_keep_their_length():
    text = "X,CH1,Start,Increment\nSequence,Volt,-1e-9,5.0e-10\n" + rows("{n},{v}")
    log = read(text)
    assert (log.log.duration_s, log.warnings) == (2.5e-9, "")


def test_count_of_samples_with_no_time_base_is_no_time():
    with pytest.raises(Dw01Error, match=r"no time column .*; give --interval SECONDS"):
        read("X,CH1\nSequence,Volt\n" + rows("{n},{v}"))


def test_only_channel_that_is_no_cell_is_refused_with_what_it_could_be():
    text = "Time [s],Channel 0\n" + rows("{t},{vm}")
    with pytest.raises(Dw01Error, match=r"--vm-column 2 if it is VM, or --current-column 2"):
        read(text)
    assert read(text, vm_column="2").vm_v == VM_V
    assert read(text, current_column="2", current_scale=20).current_a == CURRENT_A


def test_logic_levels_are_no_cell():
    with pytest.raises(Dw01Error, match="no voltage column"):
        read(table("Time [s],Channel 0", TIME_S, [0, 1] * 3))


def test_scale_of_each_quantity():
    text = table("a,b,c,d,e", [0, 4], [925, 900], [0, 50], [0, -150], [250, 255])
    roles = {"time": 0.25, "voltage": 0.004, "vm": 0.002, "current": 0.01, "temperature": 0.1}
    options = {f"{role}_column": name for role, name in zip(roles, "abcde", strict=True)}
    log = read(text, **options, **{f"{role}_scale": scale for role, scale in roles.items()})
    assert (log.time_s, log.cell_v, log.vm_v) == ([0, 1], [3.7, 3.6], [0, 0.1])
    assert (log.current_a, log.temperature_c, log.doubts) == ([0, -1.5], [25, 25.5], {})


@pytest.mark.parametrize(
    "options",
    [{"current_scale": 0}, {"time_scale": -1}, {"vm_scale": float("nan")},
     {"current_scale": 1, "current_unit": "A"}],
)  # fmt: skip
def test_scale_that_means_nothing_is_refused(options):
    with pytest.raises(Dw01Error, match="-scale"):
        read("time_s,cell_v\n0,3.7\n", **options)


def history(**sensors):
    """As Home Assistant exports it: one sensor after another, each at its own times."""
    return "entity_id,state,last_changed\n" + "".join(
        f"sensor.{name},{state},2025-03-01T00:0{minute}:00.000Z\n"
        for name, states in sensors.items()
        for minute, state in states.items()
    )


@pytest.mark.parametrize("name", ["node_battery_voltage", "node_battery", "vbat"])
def test_history_of_one_sensor(name):
    log = read(history(**{name: {0: "unknown", 1: 4.02, 2: "unavailable", 3: 3.9}}))
    assert (log.time_s, log.cell_v) == ([0, 120], [4.02, 3.9])
    assert "Skipped 2 lines" in log.warnings


def test_history_of_several_sensors_is_merged_by_time():
    text = history(
        battery_level={0: 80, 4: 79},
        battery_current={1: -0.5, 3: -4},
        battery_voltage={0: 4.0, 2: 3.9, 5: 3.6},
    )
    log = read(text.rstrip())
    assert log.time_s == [0, 60, 120, 180, 300]
    assert (log.cell_v, log.current_a) == ([4, 4, 3.9, 3.9, 3.6], [0, -0.5, -0.5, -4, -4])
    alone = read(text, where="entity_id=sensor.battery_voltage", voltage_column="state")
    assert (alone.cell_v, alone.current_a) == ([4, 3.9, 3.6], None)


@pytest.mark.parametrize("gap", range(8))
def test_history_keeps_its_header_wherever_a_reading_is_missing(gap):
    volts = {minute: 4 - minute / 8 for minute in range(8)}
    log = read(history(vbat=volts | {gap: "unavailable"}, level=dict.fromkeys(range(3), 80)))
    assert log.cell_v == [v for minute, v in volts.items() if minute != gap]
    assert not log.doubts


@pytest.mark.parametrize("door_count", [1, 40])
def test_history_may_start_with_states_that_are_words(door_count):
    doors = {f"door_{number}": dict.fromkeys(range(6), "on") for number in range(door_count)}
    volts = {minute: 4 - minute / 8 for minute in range(8)}
    log = read(history(**doors, vbat=volts))
    assert log.cell_v == list(volts.values())
    assert not log.doubts


@pytest.mark.parametrize(
    "text",
    [
        "Name,Value\nGain,5\nBattery test\n0.5,3.7\n1.0,3.65\n1.5,3.6\n",
        "name,value,time\n0.5,3.7\n1.0,3.65\n1.5,3.6\n",
        "name value time\nBattery test 3\nx y z\n0.5 3.7 -0.8\n1.0 3.65 -0.5\n1.5 3.6 -0.9\n",
    ],
)
def test_a_header_of_name_and_value_over_measurements_is_no_history(text):
    log = read(text)
    assert log.cell_v == [3.7, 3.65, 3.6]


def test_history_has_the_temperature_of_its_own_rows():
    log = read(history(temperature={0: 20, 2: 50}, vbat={1: 4.0, 3: 3.9}))
    assert log.temperature_c == [20, 20, 50, 50]


def test_a_thingspeak_feed_with_a_blank_keeps_its_names():
    stamps = [f"2025-03-01 00:0{minute}:00 UTC" for minute in range(4)]
    log = read(
        table("created_at,field1,field2", stamps, [21.5, 22, "", 23], [4.1, 4.05, 3.9, 3.85])
    )
    assert log.cell_v == [4.1, 4.05, 3.9, 3.85]
    assert "'field2' as the voltage" in log.doubts["columns"].message


def test_unavailable_holds_the_value_before():
    log = read("time (s),voltage,current (A)\n0,3.7,-1\n1,unavailable,-2\n2,3.6,Unknown\n")
    assert (log.cell_v, log.current_a) == ([3.7, 3.7, 3.6], [-1, -2, -2])

"""One short test, written the way each kind of tester or logger would write it."""

import bz2
import datetime as dt
import gzip
import io
import zipfile

import openpyxl
import pytest
from logs.log_helpers import read, table

from dw01_host.errors import Dw01Error

TIME_S = [0, 36, 72, 108]
CELL_V = [3.7, 3.812, 3.6, 3.55]
CURRENT_A = [0, 1.5, -2, -2]
PLAIN = table("Time (s),Voltage (V),Current (A)", TIME_S, CELL_V, CURRENT_A)

LAYOUTS = {
    "neware, step time beside total time": """\
DataPoint,Step Type,Time,Total Time,Current(mA),Voltage(V),Capacity(mAh),Date
1,Rest,00:00:00,00:00:00,0,3.7000,0,2024-03-01 10:00:00
2,CC Chg,00:00:00,00:00:36,1500,3.8120,0,2024-03-01 10:00:36
3,CC DChg,00:00:00,00:01:12,-2000,3.6000,0,2024-03-01 10:01:12
4,CC DChg,00:00:36,00:01:48,-2000,3.5500,20,2024-03-01 10:01:48
""",
    "neware, records nested in steps and cycles": """\
Cycle Index,Chg. Cap.(Ah),DChg. Cap.(Ah),Eff(%),Chg. Time,Energy(Wh)
,Step Index,Step Type,Step Time,Capacity(Ah),End Voltage(V)
,,DataPoint,Total Time,Current(A),Voltage(V)
1,0.1,0.2,99.0,00:00:36,0.4
,1,Rest,00:00:36,0.0,3.7
,,1,00:00:00,0,3.7
,2,CC Chg,00:00:36,0.015,3.9
,,2,00:00:36,1.5,3.812
,3,CC DChg,00:00:36,0.02,3.55
,,3,00:01:12,-2,3.6
,,4,00:01:48,-2,3.55
""",
    "basytec": """\
~Resultfile from a battery test system
~Start of Test: 01.03.2024 10:00:00
~
~Time[h] DataSet t-Step[h] Command U[V] I[A] Ah[Ah] T1[°C]
0 1 0 Pause 3,7 0 0 25,1
0,01 2 0 Charge 3,812 1,5 0 25,1
0,02 3 0 Discharge 3,6 -2 0,015 25,1
0,03 4 0,01 Discharge 3,55 -2 -0,005 25,2
""",
    "novonix, saved with each line in quotes": """\
[Summary]
Cell: 7
[Data]
"Date and Time,Run Time (h),Step Time (h),Current (A),Potential (V),dVdt (V/h),dIdt (A/h)"
"2024-03-01 10:00:00 AM,0.00,0.00,0,3.7,0,0"
"2024-03-01 10:00:36 AM,0.01,0.00,1.5,3.812,0,0"
"2024-03-01 10:01:12 AM,0.02,0.00,-2,3.6,0,0"
"2024-03-01 10:01:48 AM,0.03,0.01,-2,3.55,0,0"
""",
    "pec": """\
Test:,12
Start Time:,03/01/2024 10:00:00
ReqYear,Test,CellNr,Value
2024,12,1,3700
Test,Step Time (Seconds),Total Time (Seconds),Open Circuit Voltage 1 (V),Voltage (mV),Current (mA),
12,0,0,0,3700,0,
12,0,36,0,3812,1500,
12,0,72,0,3600,-2000,
12,36,108,0,3550,-2000,
""",
    "maccor, unsigned, minutes shown only by its clock": """\
Name:\tcell 7
Ch. max. V\t6,00 V

Rec\tCycle C\tTestTime\tStepTime\tCurrent [A]\tVoltage [V]\tMd\tDPT Time

1\t1\t0,0\t0,0\t0,0\t3,7\tR\t01/03/2024 10:00:00
2\t1\t0,6\t0,0\t1,5\t3,812\tC\t01/03/2024 10:00:36
3\t1\t1,2\t0,0\t2,0\t3,6\tD\t01/03/2024 10:01:12
4\t1\t1,8\t0,6\t2,0\t3,55\tO\t01/03/2024 10:01:48
""",
    "biologic ec-lab": """\
EC-Lab ASCII FILE
Nb header lines : 3
mode\tNs\tI Range\ttime/s\tcontrol/mA\tEwe/V\t<I>/mA\t|I|/A\t
1\t0\t41\t1,000E+002\t0\t3,700E+000\t0,0E+000\t0
1\t1\t41\t1,360E+002\t1500\t3,812E+000\t1,5E+003\t0
1\t2\t41\t1,720E+002\t-2000\t3,600E+000\t-2,0E+003\t0
1\t2\t41\t2,080E+002\t-2000\t3,550E+000\t-2,0E+003\t0
""",
    "row of units": table("Time;Voltage;Current\nmin;mV;mA", [0, 0.6, 1.2, 1.8],
                          [3700, 3812, 3600, 3550], [0, 1500, -2000, -2000], separator=";"),
    "german spreadsheet": """\
sep=;
Datum;Uhrzeit;Spannung [V];Strom [A]
31.12.2023;23:59:00;3,7;0
31.12.2023;23:59:36;3,812;1,5
01.01.2024;00:00:12;3,6;-2
01.01.2024;00:00:48;3,55;-2
""",
    "arduino with a current sensor": """\
Booting...
millis, Shunt Voltage (mV), Bus Voltage (V), current_mA
5000, 0, 3.70, 0
41000, 15, 3.812, 1500
77000, -20, 3.60, -2000
113000, -20, 3.55, -2000
""",
    "units after the digits": "time|vbat|ibat\n0s|3.7V|0mA\n36s|3812mV|1500mA\n72s|3.6V|-2A\n"
    "108s|3.55 V|-2000mA\n",
    "aligned columns": """\
  Test Time (s)   Cell Voltage (V)   Current (A)
              0              3.700           0.0
             36              3.812           1.5
             72              3.600          -2.0
            108              3.550          -2.0
""",
    "a column for each direction": table(
        "t/s,U/V,Charge current (A),Discharge current (A)",
        TIME_S, CELL_V, [0, 1.5, "", ""], [0, "", 2, 2]),
    "quoted decimal commas": 'Time (s),Voltage (V),Current (A)\n0,"3,7",0\n36,"3,812","1,5"\n'
    '72,"3,6",-2\n108,"3,55",-2\n',
    "thousands commas": table("time_ms\tvoltage_mV\tcurrent_mA", [0, "36,000", "72,000", "108,000"],
                              ["3,700", "3,812", "3,600", "3,550"],
                              [0, "1,500", "-2,000", "-2,000"], separator="\t"),
    "notes with a line break and a stray quote": 'Time (s),Note,Voltage (V),Current (A)\n'
    '0,"one,\ntwo",3.7,0\n36,5" lead,3.812,1.5\n72,,3.6,-2\n108,,3.55,-2\n',
    "units twice": table("time_s,cell_v,current_a\ns,V,A", TIME_S, CELL_V, CURRENT_A),
    "a name before each value": "ready\n" + "".join(
        f"Time: {t} s, Vbat={v}V  Current (mA): {1000 * a}\n"
        for t, v, a in zip(TIME_S, CELL_V, CURRENT_A, strict=True)),
    "names, with colours and a word at the end": "".join(
        f"\x1b[32mt_s={t} V={v} I={a}A mode=run\x1b[0m\n"
        for t, v, a in zip(TIME_S, CELL_V, CURRENT_A, strict=True)),
    "a line for each value": "".join(
        f"10:0{t // 60}:{t % 60:02}.000 -> {line}\n"
        for t, v, a in zip(TIME_S, CELL_V, CURRENT_A, strict=True)
        for line in (f"Bus Voltage:  {v} V", "Power:  12 mW", f"Current:  {1000 * a} mA", "")),
    "lines of JSON": "".join(
        f'{{"time_s": {t}, "vbat": {v}, "current_a": {a}}}\n'
        for t, v, a in zip(TIME_S, CELL_V, CURRENT_A, strict=True)),
    "times kept from a spreadsheet": table(
        "Time(hh:mm:ss),Voltage(V),Current(A)",
        [f'="00:0{t // 60}:{t % 60:02}"' for t in TIME_S], CELL_V, CURRENT_A),
    "serial monitor with its time of day": """\
09:59:59.000 -> Voltage (V),Current (A)
10:00:00.000 -> 3.7,0
10:00:36.000 -> 3.812,1.5
10:01:12.000 -> 3.6,-2
10:01:48.000 -> 3.55,-2
""",
    "serial monitor and names": "".join(
        f"10:0{t // 60}:{t % 60:02}.000 -> V={v} I={a}A\n"
        for t, v, a in zip(TIME_S, CELL_V, CURRENT_A, strict=True)),
    "totals of the same width, among and after the records": """\
Time (s),Voltage (V),Current (A)
0,3.7,0
36,3.812,1.5
Cycle,Capacity (Ah),Energy (Wh)
1,3.5,9.1
72,3.6,-2
108,3.55,-2

Cycle,Capacity (Ah),Energy (Wh)
1,3.5,9.1
200,2.4,9.0
""",
    "settings right above names that could be units": "Cut-off,2.8\nOperator,A,B\n"
    + table("time_s,V,Amps", TIME_S, CELL_V, CURRENT_A),
    "capitals": PLAIN.upper(),
    "newest first": table("Time (s),Voltage (V),Current (A)",
                          TIME_S[::-1], CELL_V[::-1], CURRENT_A[::-1]),
}  # fmt: skip


def assert_is_the_test(log):
    assert (log.time_s, log.cell_v, log.current_a) == (TIME_S, CELL_V, CURRENT_A)
    assert not log.doubts


@pytest.mark.parametrize("name", LAYOUTS)
def test_layout(name):
    assert_is_the_test(read(LAYOUTS[name]))


@pytest.mark.parametrize(
    ("encoding", "header"),
    [
        ("utf-8-sig", "Time (s),Voltage (V),Current (A)"),
        ("utf-16", "Time (s),Voltage (V),Current (A)"),
        ("utf-16-be", "Time (s),Voltage (V),Current (A)"),
        ("utf-32", "Time (s),Voltage (V),Current (A)"),
        ("cp1252", "Temps écoulé (s),Tension (V),Courant (A)"),
        ("gbk", "时间(s),电压(V),电流(A)"),
        ("cp932", "時間(s),電圧(V),電流(A)"),
        ("cp1251", "Время (с),Напряжение (В),Ток (А)"),  # noqa: RUF001
    ],
)
@pytest.mark.parametrize("line_end", ["\r\n", "\r"])
def test_encodings_and_line_ends(encoding, header, line_end):
    log = read(table(header, TIME_S, CELL_V, CURRENT_A).replace("\n", line_end).encode(encoding))
    assert (log.time_s, log.cell_v, log.current_a) == (TIME_S, CELL_V, CURRENT_A)
    assert log.log.reading()["columns"]["time"]["name"] == header.split(",")[0]


def zipped(data):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        archive.writestr("log.csv", data)
    return packed.getvalue()


@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress, zipped])
def test_compressed(pack):
    assert_is_the_test(read(pack(PLAIN.encode())))


def test_cut_off_gzip_is_read_up_to_the_cut():
    packed = gzip.compress(table("time_s,cell_v", range(5000), [3.7] * 5000).encode())
    log = read(packed[: len(packed) // 2])
    assert 1000 < len(log.time_s) < 5000
    assert set(log.cell_v) == {3.7}
    assert "compressed file is cut off" in log.warnings


def workbook(**sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    saved = io.BytesIO()
    book.save(saved)
    return saved.getvalue()


HEADER = ["Time (s)", "Voltage (V)", "Current (A)"]


@pytest.mark.parametrize(
    "cell",
    [
        float,
        lambda s: dt.timedelta(hours=23, minutes=59, seconds=s),
        lambda s: dt.datetime(2024, 2, 28, 23, 59, 24) + dt.timedelta(seconds=s),
        lambda s: dt.time(9, s // 60, s % 60),
    ],
    ids=["numbers", "durations", "date-times", "times of day"],
)
def test_workbook_is_searched_for_the_sheet_of_records(cell):
    steps = [["Step", "Step Time (s)", "End Voltage (V)"], [1, 36, 3.7]]
    records = [["Cell 7"], [], HEADER, *zip(map(cell, TIME_S), CELL_V, CURRENT_A, strict=True)]
    assert_is_the_test(read(workbook(steps=steps, records=records)))


def test_second_sheet_of_records_is_a_doubt_and_can_be_joined():
    rows = list(zip(TIME_S, CELL_V, CURRENT_A, strict=True))
    book = workbook(one=[HEADER, *rows[:3]], two=[HEADER, *rows[3:]])
    assert "'two'" in read(book).doubts["sheet"].message
    assert_is_the_test(read(book, sheet=("one", "two")))
    with pytest.raises(Dw01Error, match=r"no sheet 'three'; it has .*'one', 'two'"):
        read(book, sheet=("three",))


@pytest.mark.parametrize(
    ("name", "written"), [("Temp (°F)", 77), ("T/K", 298.15), ("temperature_c", 25)]
)
def test_temperature_units(name, written):
    log = read(f"Time (s),Voltage (V),{name}\n0,3.7,{written}\n1,3.7,\n")
    assert log.temperature_c == [25, 25]


def test_temperature_without_a_sensor_is_left_out():
    log = read("Time (s),Voltage (V),Temp 1 (C),Temp 2 (C)\n0,3.7,-2500,21\n1,3.7,-2500,22\n")
    assert log.temperature_c == [21, 22]


def test_recording_of_the_board_with_blank_temperature_and_extra_columns():
    log = read("time_s,cell_v,vm_v,temperature_c,current_a,co\n0,3.7,0.05,,-1,1\n1,3.6,0.1,,,0\n")
    assert (log.vm_v, log.current_a, log.temperature_c) == ([0.05, 0.1], [-1, -1], None)
    assert not log.doubts
    assert not log.warnings

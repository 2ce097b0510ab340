"""Three made-up filters, in the layouts of instruments, vendors and solvers. Each writer returns the path it wrote."""

import io
import itertools
from pathlib import Path

import h5py
import numpy as np
import openpyxl
import scipy.io

NM = np.round(np.linspace(1640, 1659.5, 40), 1)
NAMES = ("f1", "f2", "f10")
C_NM_THZ = 299_792.458


def curves(nm=NM):
    return np.array([0.5 + 0.38 * np.sin(nm / period) for period in (2.0, 3.1, 4.3)])


T = curves()
OD = -np.log10(T)
WRITERS = {}


def rows(*columns, sep=",", lead="", end=""):
    cell = lambda value: value if isinstance(value, str) else f"{value:#.9g}"  # noqa: E731
    return "".join(lead + sep.join(map(cell, row)) + end + "\n" for row in zip(*columns, strict=True))


def write(name, content):
    Path(name).parent.mkdir(exist_ok=True)
    Path(name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return Path(name)


def one_file(name, content, names=NAMES):
    WRITERS[name] = (lambda: write(name, content() if callable(content) else content)), names


def folder(name, suffix, content):
    """`content` is given a filter's name and its transmission."""

    def write_all():
        for own, t in zip(NAMES, T, strict=True):
            write(f"{name}/{own}{suffix}", content(own, t))
        return Path(name)

    WRITERS[name] = write_all, NAMES


def each(template):
    return [template.format(name) for name in NAMES]


def header(*titles, sep=","):
    return sep.join(titles) + "\n"


def mixed(*groups):
    return list(itertools.chain(*zip(*groups, strict=True)))


NUMBERED = ("0", "1", "2")

# Quantities and axes

one_file("absorbance.csv", header("Wavelength (nm)", *each("{} Abs")) + rows(NM, *OD))
one_file("density.csv", header("nm", *each("OD_{}")) + rows(NM, *OD))
one_file("unit_row.csv", header("Wavelength", *NAMES) + "nm,Abs,Abs,Abs\n" + rows(NM, *OD))
one_file("loss.csv", header("Wavelength [nm]", *each("{} loss [dB]")) + rows(NM, *10 * OD))
one_file("sentence.csv", "# All values are absorbance\n" + header("nm", *NAMES) + rows(NM, *OD))
one_file("r_and_t.csv", "lambda_nm,R1,T1,R2,T2,R3,T3\n" + rows(NM, *mixed(1 - T, T)), ("T1", "T2", "T3"))
one_file(
    "r_t_a.csv",
    header("wvl", *mixed(each("{}_R"), each("{}_T"), each("{}_A"))) + rows(NM / 1e3, *mixed(0.9 - T, T, 0.1 + 0 * T)),
    each("{}_T"),
)
one_file("suffix_r.csv", header("nm", *mixed(NAMES, each("{}_R"))) + rows(NM, *mixed(T, 1 - T)))
one_file("dashes.csv", header("nm", *NAMES) + "-,-,-,-\n" + rows(NM, *T))
one_file("errors.csv", header("nm", *mixed(NAMES, each("{}_err"))) + rows(NM, *mixed(T, T / 100)))
one_file("both.csv", header("nm", *mixed(each("{} OD"), each("{} (%)"))) + rows(NM, *mixed(OD, 100 * T)))
one_file("second_axis.csv", header("freq (THz)", "lambda (um)", *NAMES) + rows(C_NM_THZ / NM, NM / 1e3, *T))
one_file("terahertz.csv", header("Frequency / THz", *NAMES) + rows(C_NM_THZ / NM, *T))
one_file("hertz.csv", header("f (Hz)", *NAMES) + rows(C_NM_THZ / NM * 1e12, *T))
one_file("energy.csv", header("Photon energy (eV)", *NAMES) + rows(1239.841984 / NM, *T))
one_file("wavenumber.csv", header("Wavenumber (cm⁻¹)", *NAMES) + rows(1e7 / NM, *T))
one_file("angstrom.csv", header("Wavelength (Å)", *NAMES) + rows(10 * NM, *T))
one_file("across.csv", header("name", *(f"{1e7 / nm:.5f} cm-1" for nm in NM)) + rows(NAMES, *T.T))
one_file(
    "merged_captions.csv",
    ",Transmittance,,,Reflectance,,\n" + header("Wavelength (nm)", *NAMES, *NAMES) + rows(NM, *T, *1 - T),
)
one_file("origin.dat", "Wavelength\tT\tT\tT\nnm\t%\t%\t%\n\tf1\tf2\tf10\n" + rows(NM, *100 * T, sep="\t"))
one_file("pixels.csv", header("Pixel", "Wavelength", *NAMES) + rows(np.arange(40) + 212.0, NM, *T))
one_file("summary.csv", header("nm", *NAMES) + rows(NM, *T) + rows(["Mean"], *T.mean(axis=1)[:, None]))

one_file("corner.csv", header("Wavelength (nm) / Absorbance", *NAMES) + rows(NM, *OD))
one_file("letters_below.csv", header("nm", *mixed(NAMES, NAMES)) + ",T,R" * 3 + "\n" + rows(NM, *mixed(T, 1 - T)))
one_file("italian.csv", header("nm", *each("Assorbanza {}")) + rows(NM, *OD))
one_file("millielectronvolt.csv", header("Energy (meV)", *NAMES) + rows(1239841.984 / NM, *T))
one_file("angular.csv", header("omega (rad/s)", *NAMES) + rows(2e12 * np.pi * C_NM_THZ / NM, *T))
one_file("lost_micro.csv", header("Wavelength (?m)", *NAMES) + rows(NM / 1e3, *T))
one_file("across_with_mode.csv", header("name", "Mode", *map(str, NM)) + rows(NAMES, ["Abs"] * 3, *OD.T))
one_file("across_from_r.csv", header("id", *(f"X{nm}" for nm in NM)) + rows(NAMES, *T.T))
one_file(
    "envi.txt",
    "ENVI ASCII Plot File\nColumn 1: Wavelength\n"
    + "".join(f"Column {column}: {name}~~{column}\n" for column, name in enumerate(NAMES, start=2))
    + rows(NM, *T, sep="  "),
)

# Several axes, blocks and long form

CARY_FOOTER = "\n{0},\n{0}\nCollection Time: 1/2/2020 10:00:00\nStart (nm)      1659.5\nScan Rate (nm/min)  600.0\n" * 9
one_file(
    "cary.csv",
    "Baseline 100%T,,f1,,f2,,f10,,\n"
    + "Wavelength (nm),%T," * 4
    + "\n"
    + rows(NM[::-1], 99 + T[0], *mixed([NM[::-1]] * 3, 100 * T[:, ::-1]), end=",")
    + "".join(map(CARY_FOOTER.format, NAMES)),
)
LONGER = np.r_[NM, 1660:1700:0.5]
one_file(
    "cary_ragged.csv",
    "f1,,f2,,f10,,\nWavelength (nm),Abs,Wavelength (nm),%T,Wavelength (nm),Abs,\n"
    + rows(NM, OD[0], NM, 100 * T[1], NM, OD[2], end=",")
    + rows(LONGER[40:], -np.log10(curves(LONGER[40:])[2]), lead=",,,,", end=","),
)
one_file("untitled_pairs.txt", rows(*mixed([NM] * 3, T), sep="\t"), NUMBERED)
one_file("lumerical.txt", "".join("\n\nlambda(m), Y\n" + rows(NM[::-1] / 1e9, t[::-1], sep=", ") for t in T), NUMBERED)
one_file("gnuplot.dat", "# nm T\n" + "\n\n".join(rows(NM, t, sep=" ") for t in T), NUMBERED)
one_file(
    "titled_blocks.txt",
    "".join(f"Sample: {name}\nnm\t%T\n" + rows(NM, 100 * t, sep="\t") for name, t in zip(NAMES, T, strict=True)),
)
SWEPT = ("a=600", "a=620", "a=640")
one_file(
    "cst.txt",
    "".join(
        f'#Parameters = {{h=220; {a}; w=1.5}}\n#"Frequency / THz"\t"S2,1 ({run}) [Magnitude]"\n#{"-" * 40}\n'
        + rows(C_NM_THZ / NM, np.sqrt(t), sep="\t")
        for run, (a, t) in enumerate(zip(SWEPT, T, strict=True))
    ),
    SWEPT,
)
COMSOL = "% Model:    filters.mph\n% Version:  COMSOL 6.1\n% Table:    Global Evaluation 1\n"
A_NM = np.repeat(["600", "620", "640"], 40)
one_file(
    "comsol_sweep.txt",
    COMSOL
    + "% a (nm)   h (nm)   lambda0 (µm)   freq (THz)   Total reflectance (1) Total transmittance (1)\n"
    + rows(A_NM, ["220"] * 120, np.tile(NM, 3) / 1e3, np.tile(C_NM_THZ / NM, 3), 1 - T.ravel(), T.ravel(), sep="   "),
    SWEPT,
)
one_file(
    "comsol_by_wavelength.csv",
    COMSOL
    + "% lambda0 (nm),a (nm),abs(ewfd.S21)^2 (1)\n"
    + rows(np.repeat(NM, 3), ["600", "620", "640"] * 40, T.T.ravel()),
    SWEPT,
)
one_file("comsol_plot.txt", COMSOL + "% X    Height\n" + rows(np.tile(NM, 3) / 1e9, T.ravel(), sep="  "), NUMBERED)
one_file("comsol_table.txt", COMSOL + header("% lambda0 (nm)", *each("{} (1)"), sep=" ") + rows(NM, *T, sep="  "))
one_file("tidy.csv", "filter,wavelength_nm,value\n" + rows(np.repeat(NAMES, 40), np.tile(NM, 3), T.ravel()))
one_file(
    "tidy_quantities.csv",
    "filter,quantity,wavelength_nm,value\n"
    + rows(np.repeat(NAMES * 2, 40), np.repeat(["R", "T"], 120), np.tile(NM, 6), np.r_[1 - T.ravel(), T.ravel()]),
    each("{}_T"),
)

one_file(
    "tidy_unit.csv",
    "nm,filter,value,unit\n" + rows(np.tile(NM, 3), np.repeat(NAMES, 40), OD.ravel(), ["OD"] * 120),
)
one_file(
    "tidy_units.csv",
    "nm,filter,value,unit\n"
    + rows(np.tile(NM, 3), np.repeat(NAMES, 40), np.r_[OD[0], OD[1], 100 * T[2]], np.repeat(["OD", "OD", "%T"], 40)),
    ("f1_OD", "f2_OD", "f10_%T"),
)

# A file for each filter

folder("plain", ".csv", lambda _, t: "nm, %T\n" + rows(NM[::-1], 100 * t[::-1], sep=", "))
folder("perkinelmer_csv", ".csv", lambda _, t: "nm, A\n" + rows(NM, -np.log10(t), sep=", "))
folder(
    "perkinelmer_ftir",
    ".csv",
    lambda name, t: f"Created as New Dataset,{name} By Analyst Date Monday\ncm-1,%T\n" + rows(1e7 / NM, 100 * t),
)
folder(
    "perkinelmer_asc",
    ".asc",
    lambda name, t: (
        f"PE UV  SUBTECH  SPECTRUM  ASCII  PEDS  4.00\n   -1\n{name}.asc\n20/01/02\n10:00:00.00\n1640.0\n"
        + "3350/servo 860.8/2\n15,15\n0 0\n"
        + "0\n" * 60
        + "#HDR\n-1\n-1\n#GR\nnm\nA\n1.0\n0.0\n1640.0\n0.5\n40\n8\n0.9\n0.1\n#DATA\n"
        + rows(NM, -np.log10(t), sep="\t")
    ),
)
folder("shimadzu", ".txt", lambda name, t: f'"{name} - RawData"\n"Wavelength nm.","Abs."\n' + rows(NM, -np.log10(t)))
folder(
    "shimadzu_report",
    ".txt",
    lambda _, t: (
        "[Measurement Properties]\nWavelength Range (nm.):\t1640,00 to 1659,50\nMeasuring Mode:\tTransmittance\n"
        + "\nWavelength nm.\tT%\n"
        + rows(NM, 100 * t, sep="\t").replace(".", ",")
        + "\n[Peak Pick]\nNo.\tP/V\tnm\tT%\n1\tPeak\t1646,5\t88,0\n2\tValley\t1652,5\t12,0\n"
    ),
)
folder(
    "jasco",
    ".csv",
    lambda name, t: (
        f"TITLE,{name}\nDATA TYPE,INFRARED SPECTRUM\nDATE,20/01/02\nXUNITS,1/CM\nYUNITS,ABSORBANCE\nNPOINTS,    40\n"
        + "XYDATA\n"
        + rows(1e7 / NM, -np.log10(t))
        + "\n##### Extended Information\n[Comments]\nSample name,\n[Measurement Information]\n"
        + "Range,6025,6098\nAccumulation,16\n"
    ),
)
folder(
    "oceanview",
    ".txt",
    lambda name, t: (
        f"Data from {name}_Absorbance__0.txt Node\n\nDate: Thu Jan 02 10:00:00 CET 2020\nScans to average: 10\n"
        + "XAxis mode: Wavelengths\nNumber of Pixels in Spectrum: 40\n>>>>>Begin Spectral Data<<<<<\n"
        + rows(NM, -np.log10(t), sep="\t")
    ),
)
folder(
    "spectrasuite",
    ".txt",
    lambda _, t: (
        "SpectraSuite Data File\n"
        + "+" * 36
        + "\nNumber of Pixels in Processed Spectrum: 40\n"
        + ">>>>>Begin Processed Spectral Data<<<<<\n"
        + rows(NM, 100 * t, sep="\t")
        + ">>>>>End Processed Spectral Data<<<<<\n"
    ),
)
folder(
    "avantes",
    ".txt",
    lambda _, t: (
        "\nIntegration time [ms]:  10.000\nAveraging Nr. [scans]: 4\n"
        + "Wave   ;Sample   ;Dark     ;Reference;Transmittance\n"
        + "[nm]   ;[counts] ;[counts] ;[counts] ;[%]\n\n"
        + rows(NM, 100 + 9e3 * t, 100 + t, 9100 + t, 100 * t, sep=";")
    ),
)
folder(
    "yokogawa",
    ".csv",
    lambda _, t: (
        '70DCSV\n// AQ6370D OPTICAL SPECTRUM ANALYZER //\n5\n"CTRWL",1650.0\n"WLFREQ", 0\n'
        + '"SMPL", 40\n"MEAS"\n"LSUNT",0\n'
        + "\n[TRACE DATA]\n"
        + rows(NM, 10 * np.log10(t), sep=", ")
    ),
)
folder(
    "thorlabs_osa",
    ".csv",
    lambda _, t: (
        "#Thorlabs FTS\n[SpectrumHeader]\n#XAxisUnit;cm^-1\n#YAxisUnit;dB\n#Length;40\n[Data]\n"
        + rows(1e7 / NM, 10 * np.log10(t), sep=";")
        + "[EndOfFile]\n"
    ),
)
folder("logarithm", ".csv", lambda _, t: "Wellenlänge [nm];Log(1/T)\n" + rows(NM, -np.log10(t), sep=";"))
folder("short_preamble", ".txt", lambda _, t: "Y: dB\nX: THz\n" + rows(C_NM_THZ / NM, 10 * np.log10(t), sep="\t"))
folder("last_setting", ".csv", lambda _, t: "Integration Time (ms),100\n" + rows(NM, t))
folder(
    "peaks_first",
    ".txt",
    lambda _, t: (
        "Data Mode:\tAbs\n\nPeak\tStart\tApex\n1\t1659.0\t1650.0\n2\t1645.0\t1642.0\n\nData Points\nnm\tAbs\n"
        + rows(NM, -np.log10(t), sep="\t")
    ),
)
folder("opus", ".dpt", lambda _, t: rows(1e7 / NM, t, sep="\t"))
folder(
    "semrock",
    ".txt",
    lambda name, t: (
        f"Spectrum of {name}\nTypical measured data\nData format: Wavelength (nm) Transmission (0 to 1)\n"
        + rows(NM, t, sep="\t")
    ),
)
folder("astronomy", ".dat", lambda _, t: "# Wavelength (AA)  T (%)\n" + rows(10 * NM, 100 * t, sep=" "))
folder(
    "spaced_titles", ".txt", lambda _, t: "Wavenumber in cm-1 Optical Density\n" + rows(1e7 / NM, -np.log10(t), sep=" ")
)
folder(
    "deviation", ".csv", lambda _, t: "Wavelength (nm);Transmittance(%);Std.Dev.\n" + rows(NM, 100 * t, t / 9, sep=";")
)
folder(
    "solver", ".txt", lambda _, t: "% freq lambda R T A\n" + rows(1e3 / NM, NM / 1e3, 0.9 - t, t, 0.1 + 0 * t, sep=" ")
)
folder(
    "polar",
    ".csv",
    lambda _, t: (
        "Frequency (GHz),S11 (dB),S21 (dB),S21 phase (deg)\n"
        + rows(1e3 * C_NM_THZ / NM, 10 * np.log10(1 - t), 10 * np.log10(t), 90 * t)
    ),
)
for _name, _above in {
    "announced": "# Columns: wavelength (nm), reflectance, transmittance",
    "numbered_legend": "# 1: wavelength (nm)\n# 2: reflectance\n# 3: transmittance",
    "fortran": "! lambda R T",
    "tecplot": 'VARIABLES = "lambda (nm)", "R", "T"\nZONE I=40',
    "coating_design": "Wavelength Ra Ta",
    "magnitudes": "lambda(nm) abs(R) abs(T)",
    "rcwa": "lam REF TRN",
}.items():
    folder(_name, ".txt", lambda _, t, above=_above: f"{above}\n" + rows(NM, 0.8 - 0.8 * t, t, sep=" "))
for _name, _titles in {
    "comsol_ports": ("S-parameter, dB, 11 component (dB)", "S-parameter, dB, 21 component (dB)"),
    "hfss": ("dB(S(Port1:1,Port1:1)) []", "dB(S(Port2:1,Port1:1)) []"),
    "component_analyser": ("Return Loss (dB)", "Insertion Loss (dB)"),
}.items():
    folder(
        _name,
        ".txt",
        lambda _, t, titles=_titles: (
            header("Freq [THz]", *titles, sep="\t") + rows(C_NM_THZ / NM, *10 * np.log10([1 - t, t]), sep="\t")
        ),
    )
folder(
    "numbered_remarks", ".txt", lambda _, t: "# 1) cleaned\n# 2) dried\n# nm Abs\n" + rows(NM, -np.log10(t), sep=" ")
)
folder("photometric", ".txt", lambda _, t: "Photometric value: A\n" + rows(NM, -np.log10(t), sep="\t"))
folder("interval", ".csv", lambda _, t: "nm,mean,lower,upper\n" + rows(NM, t, t - 0.02, t + 0.02))
folder(
    "jaz",
    ".txt",
    lambda _, t: "Jaz Data File\nW\tD\tR\tS\tP\n" + rows(NM, 900 + t, 9e3 + t, 8e3 * t, 100 * t, sep="\t"),
)
folder("ando", ".txt", lambda _, t: "LATXT\n00\n" + rows(NM, 10 * np.log10(t), sep=", ") + '"CTRWL",1650\n"AVG",1\n')
folder(
    "analyser_in_terahertz",
    ".csv",
    lambda _, t: (
        '// OPTICAL SPECTRUM ANALYZER //\n"WLFREQ",1\n"AVG",200\n\n[TRACE DATA]\n'
        + rows(C_NM_THZ / NM, 10 * np.log10(t))
    ),
)
REMARKS = [["", "", "Product Raw Data", "Item #", "Diameter", *[""] * 35], ["", "", "", "FB1650", "25.4", *[""] * 35]]
folder(
    "vendor",
    ".csv",
    lambda _, t: ",,Wavelength (nm),Optical Density,% Transmission\n" + rows(*REMARKS, NM, -np.log10(t), 100 * t),
)
folder(
    "vendor_side_by_side",
    ".csv",
    lambda _, t: (
        "Wavelength (nm),Transmission (%),,Wavelength (nm),OD,,Typical data\n"
        + rows(NM, 100 * t, [""] * 40, NM, -np.log10(t), [""] * 40, REMARKS[0])
    ),
)


def own_grid(name, _):
    index = NAMES.index(name)
    nm = np.arange(1639 - index, 1661 + index, 0.1 + 0.03 * index)
    return [
        f"nm,%T\n{rows(nm, 100 * curves(nm)[0])}",
        f"cm-1,Abs\n{rows(1e7 / nm, -np.log10(curves(nm)[1]))}",
        f"um,T\n{rows(nm / 1e3, curves(nm)[2])}",
    ][index]


folder("own_grids", ".csv", own_grid)

# JCAMP-DX

WAVENUMBER = np.arange(6020.0, 6100.5, 0.5)


def _lettered(value, positive, negative):
    digits = str(abs(value))
    return (negative[int(digits[0]) - 1] if value < 0 else positive[int(digits[0])]) + digits[1:]


def squeezed(value):
    return _lettered(value, "@ABCDEFGHI", "abcdefghi")


def difdup(values):
    steps = [(step, len(list(run))) for step, run in itertools.groupby(np.diff(values).tolist())]
    return squeezed(values[0]) + "".join(
        _lettered(step, "%JKLMNOPQR", "jklmnopqr") + (_lettered(count, " STUVWXYZs", "") if count > 1 else "")
        for step, count in steps
    )


ENCODINGS = {
    "affn": lambda values: "".join(f" {value:.4E}" for value in values),
    "pac": lambda values: "".join(f"{value:+d}" for value in values),
    "sqz": lambda values: "".join(map(squeezed, values)),
    "difdup": difdup,
}


def jcamp(name, form):
    y = np.round(-np.log10(curves(1e7 / WAVENUMBER)[NAMES.index(name)]) * 2000).astype(int).tolist()
    text = f"##TITLE={name}\n##JCAMP-DX=4.24 $$ made up\n##XUNITS=1/CM\n##YUNITS=ABSORBANCE\n##XFACTOR=0.5\n"
    text += f"##YFACTOR=0.0005\n##FIRSTX=6020\n##LASTX=6100\n##NPOINTS={len(y)}\n"
    if form == "xypoints":
        return text + "##XYPOINTS=(XY..XY)\n" + rows(2 * WAVENUMBER, y, sep=", ", end=";") + "##END=\n"
    lines = [f"{12040 + at}{ENCODINGS[form](y[at : at + 10 + (form == 'difdup')])}\n" for at in range(0, len(y), 10)]
    return text + "##XYDATA=(X++(Y..Y))\n" + "".join(lines) + "##END=\n"


for _form in (*ENCODINGS, "xypoints"):
    folder(f"jcamp_{_form}", ".jdx", lambda name, _, form=_form: jcamp(name, form))
one_file(
    "link.jdx", "##TITLE=set\n##JCAMP-DX=5.0\n##BLOCKS=3\n" + "".join(jcamp(n, "difdup") for n in NAMES) + "##END=\n"
)

# Workbooks and arrays


def saved(save):
    def content():
        save(buffer := io.BytesIO())
        return buffer.getvalue()

    return content


def workbook(sheets, percent_column=None, number_format="0.0%"):
    def save(file):
        book = openpyxl.Workbook()
        book.active.append(["Typical data; see the drawing"])
        for title, lines in sheets.items():
            sheet = book.create_sheet(title)
            for line in lines:
                sheet.append(list(line))
            for cell in sheet[percent_column] if percent_column else ():
                cell.number_format = number_format
        book.save(file)

    return saved(save)


def sheet(titles, *columns):
    return [titles, *zip(*(np.asarray(column).tolist() for column in columns), strict=True)]


one_file(
    "vendor.xlsx",
    workbook(
        {"Specifications": [["Size", 25, 3.5], ["Price", 80, 95]]}
        | {
            name: sheet([None, None, "Wavelength (nm)", "Optical Density", "% Transmission"], *REMARKS, NM, od, 100 * t)
            for name, od, t in zip(NAMES, OD, T, strict=True)
        }
    ),
)
one_file("percent_cells.xlsx", workbook({n: sheet(["nm", "%T"], NM, t) for n, t in zip(NAMES, T, strict=True)}, "B"))
one_file(
    "by_quantity.xlsx",
    workbook(
        {kind: sheet(["nm", *NAMES], NM, *y) for kind, y in {"Reflectance": 1 - T, "OD": OD, "Transmission": T}.items()}
    ),
)


def matlab(**variables):
    return saved(lambda file: scipy.io.savemat(file, variables, do_compression=len(variables) > 2))


def hdf5(variables, units=(), **options):
    def save(file):
        with h5py.File(file, "w", track_order=True, **options) as root:
            for name, values in variables.items():
                root[name] = values
            for name, unit in dict(units).items():
                root[name].attrs["units"] = unit

    return saved(save)


def matlab_73(file):
    with h5py.File(file, "w", userblock_size=512) as root:

        def add(name, values, kind):
            root[name] = values
            root[name].attrs["MATLAB_class"] = np.bytes_(kind)
            return root[name].ref

        add("lambda", NM[None] / 1e9, "double")
        add("T", T, "double")
        add("R", 1 - T, "double")
        cells = [add(f"#refs#/{name}", np.array([[ord(letter)] for letter in name], "u2"), "char") for name in NAMES]
        add("names", np.array([cells], h5py.ref_dtype), "cell")
    file.seek(0)
    file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


def netcdf_classic(file):
    data = scipy.io.netcdf_file(scratch := io.BytesIO(), "w")
    for name, size in {"band": 40, "filter": 3, "letters": 4}.items():
        data.createDimension(name, size)
    axis, values = data.createVariable("band", "d", ["band"]), data.createVariable("data", "h", ["band", "filter"])
    axis[:], axis.units, axis.long_name = 1e7 / NM, "cm-1", "wavenumber"
    values[:], values.units, values.scale_factor, values.add_offset = (
        np.round((T.T - 0.5) * 5e4),
        "percent",
        0.002,
        50.0,
    )
    data.createVariable("filter_name", "c", ["filter", "letters"])[:] = np.array(NAMES, "S4").view("S1").reshape(3, 4)
    data.flush()
    file.write(scratch.getvalue())


def netcdf_4(file):
    with h5py.File(file, "w") as root:
        root["wavelength"], root["a"], root["transmittance"] = NM / 1e3, [600, 620, 640], T
        root["wavelength"].attrs["units"] = "um"
        for dimension, name in zip(root["transmittance"].dims, ("a", "wavelength"), strict=True):
            root[name].make_scale(name)
            dimension.attach_scale(root[name])


STRUCTS = np.array(
    [(name, NM, t) for name, t in zip(NAMES, T, strict=True)], [(key, "O") for key in ("name", "wl", "T")]
)
one_file("matrix.mat", matlab(wavelength_nm=NM, transmission=T, names=np.array(NAMES, object)))
one_file("lumerical.mat", matlab(lum={"f": C_NM_THZ / NM * 1e12, "lambda": NM / 1e9, "T": T.T, "R": 1 - T.T}), NUMBERED)
one_file("structs.mat", matlab(filters=STRUCTS))
one_file("bare.mat", matlab(data=np.c_[NM, T.T]), NUMBERED)
one_file("version_73.mat", saved(matlab_73))
one_file("matrix.h5", hdf5({"wavelength_nm": NM, "absorbance": OD, "names": np.array(NAMES, "S")}))
one_file(
    "groups.h5", hdf5({f"{n}/{key}": v for n, t in zip(NAMES, T, strict=True) for key, v in (("wl", NM), ("T", t))})
)
one_file(
    "vectors.h5", hdf5({"axis/x": 10 * NM} | dict(zip(each("filters/{}"), T, strict=True)), {"axis/x": "angstrom"})
)
one_file("classic.nc", saved(netcdf_classic))
one_file("version_4.nc", saved(netcdf_4), SWEPT)
one_file(
    "sweep.npz",
    saved(lambda file: np.savez(file, wl=NM, T=T[:, None], a=[600, 620, 640], h=[220])),
    tuple(f"{a}_h=220" for a in SWEPT),
)
one_file("bare.npy", saved(lambda file: np.save(file, np.r_[[NM], T])), NUMBERED)
one_file("named_sheet.xlsx", workbook({"OD": sheet(["nm", *NAMES], NM, *OD)}))
one_file("named_matrix.mat", matlab(wl=NM, OD_all=OD), NUMBERED)

//! Logs in every format, which `files/make_logs.py` writes, and in memory.

use proptest::prelude::*;
use proptest::sample::{Index, select};
use uie_io::{Columns, Format, IoError, Log, LogReader, TableWriter};

use crate::{assert_refused, assert_said, builder, model, sample, shown};

/// Every byte of content in these is under a checksum.
const CHECKED: [&str; 4] = ["vectors.mat", "vectors.npz", "titled.xlsx", "dated.xlsx"];
const UNCHECKED: &[&str] = &[
    #[cfg(feature = "mat73")]
    "hdf5.mat",
    "level4.mat",
    "matrix.mat",
    "labelled.mat",
    "struct.mat",
    "records.npy",
    "text.uff",
    "single.uff",
    "uneven.uff",
    "binary.uff",
    "binary_uneven.uff",
];

fn reader() -> LogReader {
    LogReader::new(&model())
}

fn bytes(name: &str) -> Vec<u8> {
    sample(&format!("logs/{name}"))
}

fn load(reader: LogReader, name: &str) -> Result<Log, IoError> {
    reader.read(&bytes(name)[..])
}

fn expected() -> Vec<f64> {
    (0..7).map(f64::from).flat_map(|k| [k * k / 4.0, 1.0 - 2.0 * k]).collect()
}

#[test]
fn every_format_gives_the_same_log() {
    let untimed = LogReader::new(&builder().continuous().unwrap().into());
    for name in CHECKED.iter().chain(UNCHECKED) {
        let log = load(untimed.clone(), name).unwrap_or_else(|error| panic!("{name}: {error}"));
        assert_eq!(log.record.all_outputs(), expected(), "{name}");
        assert_eq!(log.sampling.even_interval(), Some(0.5), "{name}");
        let (bytes, mut streamed) = (bytes(name), Vec::new());
        let mut stream = reader().stream(&bytes[..]).unwrap();
        while let Some(row) = stream.next_row().unwrap() {
            streamed.extend_from_slice(row.outputs);
        }
        assert_eq!(streamed, expected(), "{name}");
    }
}

#[test]
fn columns_by_number_path_or_node() {
    for (name, outputs, time) in [
        ("matrix.npy", ["2", "3"], Some("1")),
        ("labelled.mat", ["data2", "3"], None),
        ("two_runs.mat", ["b.y2", "b.y1"], None),
        ("untitled.uff", ["7+Z", "7-x"], None),
        ("text.uff", ["1", "7-X"], None),
    ] {
        let reader = time.into_iter().fold(reader().outputs(outputs), LogReader::time);
        let log = load(reader, name).unwrap_or_else(|error| panic!("{name}: {error}"));
        assert_eq!((log.record.all_outputs(), log.times[6]), (&expected()[..], 3.0), "{name}");
    }
    assert_refused(load(reader(), "matrix.npy"), &["1 to 3", "`outputs`"]);
    assert_refused(load(reader(), "two_runs.mat"), &["both match"]);
    assert_refused(load(reader().outputs(["y1", "frf"]), "text.uff"), &["frf is a spectrum"]);
    assert_refused(load(reader().outputs(["y1", "d1"]), "vectors.mat"), &["d1 has 3 samples"]);
    assert_refused(load(reader(), "huge_sparse.mat"), &["limit"]);
    let slower = LogReader::new(&builder().dt(0.7).discrete().unwrap().into());
    assert_refused(load(slower, "binary.uff"), &["0.5 apart", "dt of 0.7"]);
}

#[test]
fn sheets() {
    let log = load(reader(), "titled.xlsx").unwrap();
    assert_said(&log.remarks.notes, "sheet Run & data");
    assert_eq!(log.place(3, 0).unwrap().to_string(), "line 8, column 3 (y1)");
    assert_said(&load(reader(), "dated.xlsx").unwrap().remarks.warnings, "`sheet`");
    let second = load(reader().sheet("second"), "dated.xlsx").unwrap();
    assert_eq!((second.record.outputs(2), second.remarks.warnings.len()), (&[-1.0, -3.0][..], 0));
    assert_said(&second.remarks.notes, "2024-03-14T23:59:59");
    assert_refused(load(reader().sheet("third"), "dated.xlsx"), &["first, second"]);
    assert_refused(load(reader().sheet("1"), "plain.csv"), &["`sheet`"]);
}

#[test]
fn columns_in_memory_are_read_as_a_file_is() {
    let start = 1_700_000_000_000_000_001;
    let columns = Columns::new()
        .numbers("Y2", [4.0, 5.0, f64::NAN])
        .date_times("t", [start, start + 500_000_000, start + 1_500_000_000])
        .numbers("y1", [1.0, 2.0, 3.0])
        .numbers("d1", [7.0, 8.0, 9.0]);
    let log = reader().read_columns(columns).unwrap();
    let file = reader().read(&b"t,y1,y2,d1\n0,1,4,7\n0.5,2,5,8\n1.5,3,,9\n"[..]).unwrap();
    assert_eq!(
        format!("{:?}", (&log.times, &log.record, &log.truth)),
        format!("{:?}", (file.times, file.record, file.truth))
    );
    assert_eq!(log.place(3, 0).unwrap().to_string(), "row 3, column 3 (y1)");
    let pair = |y2: &[f64]| Columns::new().numbers("y1", [1.0, 2.0]).numbers("y2", y2);
    assert_refused(reader().read_columns(pair(&[1.0])), &["y2 has 1 samples"]);
    assert_refused(reader().read_columns(pair(&[1.0, f64::INFINITY])), &["row 2, column 2 (y2)", "finite"]);
    assert_refused(
        reader().read_columns(pair(&[1.0, 2.0]).date_times("t", [0, i64::MIN])),
        &["row 2", "missing"],
    );
}

#[test]
fn results_in_mat_and_npz_read_back() {
    for (path, first) in [("out.MAT", "x_"), ("out.npz", "θ")] {
        let mut writer = TableWriter::in_format(Vec::new(), ["t", "θ", "a b", "a_b"], Format::of(path));
        writer.rows(3, |k, row| row.extend([k as f64 / 2.0, 0.1, f64::NAN, k as f64])).unwrap();
        let log = reader().outputs([first, "a_b"]).read(&writer.finish().unwrap()[..]).unwrap();
        assert_eq!(shown(log.record.all_outputs()), shown(&[0.1, 0.0, 0.1, 1.0, 0.1, 2.0]));
    }
}

#[test]
fn many_rows_at_once_print_as_they_do_one_by_one() {
    let cells = |k: usize| [k as f64 / 7.0, (k / 5) as f64, if k % 3 == 1 { f64::NAN } else { 2.5 }];
    let mut writer = TableWriter::new(Vec::new(), ["a", "b", "c"]);
    writer.rows(60_000, |k, row| row.extend(cells(k))).unwrap();
    let text = |value: f64| if value.is_nan() { String::new() } else { format!("{value:?}") };
    let lines: String = (0..60_000).map(|k| cells(k).map(text).join(",") + "\n").collect();
    assert!(writer.finish().unwrap() == format!("a,b,c\n{lines}").into_bytes());
}

#[test]
fn a_log_cut_anywhere_is_refused_or_has_all_its_samples() {
    for name in CHECKED.iter().chain(UNCHECKED) {
        let bytes = bytes(name);
        for log in (0..bytes.len()).filter_map(|length| reader().read(&bytes[..length]).ok()) {
            assert_eq!(log.record.all_outputs(), expected(), "{name}");
        }
    }
}

/// A workbook's checksums would hide damage from the reader of its XML, so this damages a part and packs it anew.
fn repacked(name: &str, part: Index, damage: impl Fn(&mut Vec<u8>)) -> Vec<u8> {
    let mut archive = zip::ZipArchive::new(std::io::Cursor::new(bytes(name))).unwrap();
    let mut writer = zip::ZipWriter::new(std::io::Cursor::new(Vec::new()));
    let names: Vec<String> = (0..archive.len())
        .map(|k| String::from_utf8_lossy(archive.by_index(k).unwrap().name_raw()).into())
        .collect();
    let names: Vec<&String> =
        names.iter().filter(|name| !name.contains("theme") && !name.contains("Props")).collect();
    for &own in &names {
        let mut content = Vec::new();
        std::io::copy(&mut archive.by_name(own).unwrap(), &mut content).unwrap();
        if own == *part.get(&names) {
            damage(&mut content);
        }
        let options =
            zip::write::SimpleFileOptions::default().compression_method(zip::CompressionMethod::Stored);
        writer.start_file(own, options).unwrap();
        std::io::Write::write_all(&mut writer, &content).unwrap();
    }
    writer.finish().unwrap().into_inner()
}

proptest! {
    #![proptest_config(crate::seeded(6000))]

    #[test]
    fn a_damaged_log_is_refused_or_whole(
        name in select([&CHECKED[..], UNCHECKED].concat()),
        edits in prop::collection::vec((any::<Index>(), prop_oneof![any::<u8>(), 0..20u8, 45..58u8, Just(255)]), 1..4),
        part in prop::option::of(any::<Index>()),
    ) {
        let damage = |bytes: &mut Vec<u8>| edits.iter().for_each(|(place, byte)| *place.get_mut(bytes) = *byte);
        let part = part.filter(|_| name.ends_with("xlsx") || name.ends_with("npz"));
        let mut damaged = bytes(name);
        match part {
            Some(part) => damaged = repacked(name, part, damage),
            None => damage(&mut damaged),
        }
        if let Ok(log) = reader().read(&damaged[..]) {
            prop_assert!(log.times.len() == log.record.rows() && log.times.is_sorted_by(|a, b| a < b));
            prop_assert!(log.times.iter().all(|time| time.is_finite()));
            if CHECKED.contains(&name) && part.is_none() {
                prop_assert_eq!(log.record.all_outputs(), expected());
            }
        }
    }
}

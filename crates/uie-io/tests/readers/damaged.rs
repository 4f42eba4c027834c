//! Truncated, damaged and oversized files: an error, never a panic or part of a result.

use std::io::{self, Read, Write};

use proptest::prelude::*;
use proptest::sample::{Index, select};
use uie_io::{IoError, LogReader, ModelReader, Unknown, limits};

use crate::models::json;
use crate::{assert_refused, builder, element, mat_file, model, opaque, read, sample};

/// Every byte of content in these is under a checksum.
const CHECKED: [&str; 4] = ["compressed.mat", "lower.mat", "plain.npz", "mixed.npz"];
const UNCHECKED: [&str; 3] = ["plain.mat", "sparse.mat", "struct.mat"];

fn load(bytes: &[u8]) -> Result<String, IoError> {
    ModelReader::new().unknown(Unknown::All).read(bytes).map(|loaded| json(&loaded.model))
}

#[test]
fn a_model_cut_anywhere_is_refused() {
    let text = load(&sample("plain.mat")).unwrap().trim_end().as_bytes().to_vec();
    for bytes in CHECKED.iter().chain(&UNCHECKED).map(|name| sample(name)).chain([text]) {
        for length in 0..bytes.len() {
            assert!(load(&bytes[..length]).is_err(), "{length} of {} bytes", bytes.len());
        }
    }
}

#[test]
fn a_flipped_bit_never_changes_a_checksummed_model() {
    for name in CHECKED {
        let mut bytes = sample(name);
        let whole = load(&bytes).unwrap();
        for bit in 0..8 * bytes.len() {
            bytes[bit / 8] ^= 1 << (bit % 8);
            assert!(load(&bytes).ok().is_none_or(|model| model == whole), "bit {bit} of {name}");
            bytes[bit / 8] ^= 1 << (bit % 8);
        }
    }
}

#[test]
fn a_log_cut_anywhere_gives_only_its_own_rows() {
    let text = "t,y1,y2,note\n0,1.25,-2.5,a\n0.5,3.75,4.5,\"b,c\"\n1,5.5,6.25,d\n";
    let whole = read(text).unwrap();
    let accepted = (0..text.len()).filter_map(|length| read(&text[..length]).ok());
    let rows =
        accepted.inspect(|log| assert!(whole.record.all_outputs().starts_with(log.record.all_outputs())));
    assert_eq!(rows.map(|log| log.record.rows()).max(), Some(3));
}

fn pieces() -> impl Strategy<Value = Vec<u8>> {
    let words =
        ["t", "y1", "y2", "d1", "Date", "0", "0.5", "1,5", "1e308", "-1e308", "5e-324", "NaN", "é", "(ms)"];
    let marks = [",", ";", " ", "\t", "\"", "\n", "\r", "#", ":", "/", "12:00:01", "2024-01-31", "+", "\0"];
    let piece = prop_oneof![
        8 => select([words, marks].concat()).prop_map(|piece| piece.as_bytes().to_vec()),
        1 => any::<u8>().prop_map(|byte| vec![byte]),
    ];
    prop::collection::vec(piece, 0..4).prop_map(|pieces| pieces.concat())
}

proptest! {
    #![proptest_config(crate::seeded(4000))]

    #[test]
    fn a_damaged_model_is_refused_or_valid(
        name in select([&CHECKED[..], &UNCHECKED, &["vectors.npz", "varying.mat", "hdf5.mat", "saved/v4.mat"]].concat()),
        edits in prop::collection::vec((any::<Index>(), prop_oneof![any::<u8>(), 0..20u8, Just(255)]), 1..4),
    ) {
        let mut bytes = sample(name);
        for (place, byte) in edits {
            *place.get_mut(&mut bytes) = byte;
        }
        if let Ok(text) = load(&bytes) {
            prop_assert_eq!(load(text.as_bytes()).unwrap(), text);
        }
    }

    /// A space before a row keeps it off the fast path.
    #[test]
    fn plain_rows_read_as_any_others_do(
        rows in prop::collection::vec(prop::collection::vec(
            select(vec!["1", "-2.5", "3e2", "4", "0.5", "", "", "nan", "inf", "1e", "7 ", "\"6,5\"", "x", "1.2.3"]), 3..5,
        ), 1..4),
    ) {
        let outcome = |indent: &str| {
            let lines = rows.iter().zip(1..).map(|(cells, k)| format!("{indent}{},{}\n", f64::from(k) / 2.0, cells.join(",")));
            let log = read(format!("t,y1,note,y2\n0,1,,2\n{}", lines.collect::<String>()));
            log.ok().map(|log| format!("{:?}", (log.times, log.record, log.remarks)))
        };
        prop_assert_eq!(outcome(""), outcome(" "));
    }

    #[test]
    fn a_damaged_log_is_refused_or_whole(
        clean in select(vec![
            "t,y1,y2,d1\n0,1,2,3\n0.5,4,,6\n1,7,8,9\n2,1,1,1\n",
            "Date Time y1 y2\n31/01/2024 12:00:00.0 1,5 2\n31/01/2024 12:00:00.5 3 4\n",
            "t y1 y2\n2024-01-31 12:00:00+01:00 1 2\n2024-01-31 12:00:00.5+01:00 3 4\n",
            "title\ny1;y2\nV;V\n\"1\";2\n;\n3;4\n",
        ]),
        edits in prop::collection::vec((any::<Index>(), 0..3usize, pieces()), 1..4),
    ) {
        let mut bytes = clean.as_bytes().to_vec();
        for (place, removed, inserted) in edits {
            let start = place.index(bytes.len());
            bytes.splice(start..bytes.len().min(start + removed), inserted);
        }
        for model in [model(), builder().dt(0.5).continuous().unwrap().into()] {
            let reader = LogReader::new(&model);
            if let Ok(log) = reader.read(&bytes[..]) {
                prop_assert!(log.times.len() == log.record.rows() && log.times.is_sorted());
                prop_assert!(log.times.iter().all(|time| time.is_finite()));
                prop_assert!(log.truth.iter().flatten().all(|column| column.len() == log.times.len()));
            }
            if let Ok(mut stream) = reader.stream(&bytes[..]) {
                while let Ok(Some(row)) = stream.next_row() {
                    prop_assert!(!row.outputs.iter().any(|y| y.is_infinite()));
                }
            }
        }
    }
}

#[test]
fn a_small_file_cannot_claim_much_memory() {
    assert_refused(load(&sample("huge_sparse.mat")), &["variable A", "limit"]);
    assert_refused(load(&sample("long_noise.mat")), &["Q", "limit"]);
    // Its 300 × 300 D would take 72 GB if it were copied for each step of A.
    let table = ModelReader::new().read(&sample("long_table.mat")[..]).unwrap();
    assert_eq!(table.model.dimensions().unknown_inputs, 300);
    let mut stream = flate2::write::ZlibEncoder::new(Vec::new(), flate2::Compression::fast());
    stream.write_all(&[14, 0, 0, 0, 0, 0, 0, 0xf0]).unwrap();
    assert_refused(load(&mat_file(&element(15, &stream.finish().unwrap()))), &["uncompressed", "limit"]);
}

#[test]
fn nesting_is_bounded() {
    let one_by_one = element(5, &[1, 0, 0, 0, 1, 0, 0, 0]);
    let head = [element(6, &[2, 0, 0, 0, 0, 0, 0, 0]), one_by_one, element(1, b"s")].concat();
    let field = [element(5, &[2, 0, 0, 0]), element(1, b"f\0")].concat();
    let nested = (0..=limits::NESTING)
        .fold(element(14, &[]), |inner, _| element(14, &[&head[..], &field, &inner].concat()));
    assert_refused(load(&mat_file(&nested)), &["nesting", "limit"]);
    assert_refused(load(format!("{{\"A\": {}", "[".repeat(100_000)).as_bytes()), &["three deep"]);
}

#[test]
fn an_opaque_object_is_named() {
    assert_refused(load(&mat_file(&opaque("plant", "ss"))), &["ssdata(plant)", "'-v7'"]);
}

#[test]
fn an_endless_log_without_rows_is_refused() {
    let reader = LogReader::new(&model());
    assert_refused(reader.read(io::repeat(b'7')), &["line 1", "limit"]);
    assert_refused(reader.read(b"a title\n".chain(io::repeat(b'\n'))), &["y1"]);
}

//! The readers on the public data.

use std::fs;
use std::path::PathBuf;

use serde_json::Value;
use uie_io::{LogReader, ModelReader, write_model};

fn data() -> PathBuf {
    std::env::var_os("UIE_DATA").expect("UIE_DATA names the data folder").into()
}

#[test]
#[ignore = "needs the public data; run cargo xtask check-data DIR"]
fn mat_and_npz_samples_give_their_matrices() {
    let folder = data().join("mat");
    let expected: Value = serde_json::from_slice(&fs::read(folder.join("expected.json")).unwrap()).unwrap();
    let mut checked = 0;
    for (files, matrices) in expected.as_object().unwrap() {
        for file in files.split(", ").filter(|_| matrices.is_object()) {
            let loaded = ModelReader::new().unknown("none".parse().unwrap()).open(folder.join(file)).unwrap();
            let found = serde_json::to_value(&loaded.model).unwrap();
            for (name, matrix) in matrices.as_object().unwrap() {
                let key = if name == "Ts" { "dt".into() } else { name.to_uppercase() };
                let is_zero = || matrix.to_string().chars().all(|c| "[],0.".contains(c));
                assert!(found.get(&key).map_or_else(is_zero, |found| found == matrix), "{name} of {file}");
            }
            println!("{file}: {:?}", loaded.remarks);
            checked += 1;
        }
    }
    assert_eq!(checked, 6);
    let refusal = ModelReader::new().open(folder.join("hdf5_v73.mat")).unwrap_err().to_string();
    assert!(refusal.contains("needs the matrices A and C") && refusal.contains("has A, B"), "{refusal}");
}

#[test]
#[ignore = "needs the public data; run cargo xtask check-data DIR"]
fn benchmark_models_round_trip() {
    let mut count = 0;
    for entry in fs::read_dir(data().join("benchmarks/models")).unwrap() {
        let path = entry.unwrap().path();
        let mut text = Vec::new();
        write_model(&ModelReader::new().open(&path).unwrap().model, &mut text).unwrap();
        let [original, written] =
            [fs::read(&path).unwrap(), text].map(|bytes| serde_json::from_slice::<Value>(&bytes).unwrap());
        assert!(["A", "G", "C"].iter().all(|key| original[key] == written[key]), "{}", path.display());
        count += 1;
    }
    println!("{count} models round-trip exactly");
    assert_eq!(count, 76);
}

#[test]
#[ignore = "needs the public data; run cargo xtask check-data DIR"]
fn measured_logs_read_alike_from_a_german_spreadsheet() {
    for name in ["steering_mirror", "two_heaters"] {
        let folder = data().join("measured").join(name);
        let reader = LogReader::new(&ModelReader::new().open(folder.join("model.json")).unwrap().model);
        let text = fs::read_to_string(folder.join("log.csv")).unwrap();
        let clean = reader.read(text.as_bytes()).unwrap();
        assert_eq!(clean.record.rows(), text.lines().count() - 1);
        assert_eq!(clean.remarks, uie_io::Remarks::default());
        let sheet =
            format!("\u{feff}Prüfstand\n\n{}", text.replace(',', ";").replace('.', ",").to_uppercase());
        let sheet: Vec<u8> = sheet.replace('\n', "\r\n").encode_utf16().flat_map(u16::to_le_bytes).collect();
        let log = reader.read(&sheet[..]).unwrap();
        assert_eq!((&log.times, &log.record, &log.truth), (&clean.times, &clean.record, &clean.truth));
        println!("{name}: {} rows", log.record.rows());
    }
}

//! Model files. `files/make.py` has the matrices that the samples hold.

use uie_io::{Domain, IoError, Key, LoadedModel, Model, ModelReader, Unknown, write_model};
use uie_model::{DiscreteLti, Matrix, mat};

use crate::{assert_refused, assert_said, sample};

fn a() -> Matrix {
    mat![[0.5, 0.25, 0.0], [0.0, 0.75, -1.0], [0.125, 0.0, 0.25]]
}

fn load(reader: ModelReader, name: &str) -> Result<LoadedModel, IoError> {
    reader.read(&sample(name)[..])
}

fn second_unknown() -> ModelReader {
    ModelReader::new().unknown("2".parse().unwrap())
}

fn invariant(loaded: &LoadedModel) -> &DiscreteLti {
    let Model::Discrete(model) = &loaded.model else { panic!("the model is continuous") };
    model.as_invariant().unwrap()
}

pub(crate) fn json(model: &Model) -> String {
    let mut text = Vec::new();
    write_model(model, &mut text).unwrap();
    String::from_utf8(text).unwrap()
}

#[test]
fn every_storage_gives_the_same_matrices() {
    let mats =
        ["plain", "compressed", "sparse", "narrow", "lower", "struct"].map(|name| format!("{name}.mat"));
    for name in mats.iter().map(String::as_str).chain(["plain.npz", "mixed.npz"]) {
        let loaded = load(second_unknown(), name).unwrap();
        let model = invariant(&loaded);
        assert_eq!(model.a(), a(), "{name}");
        assert_eq!(model.c(), mat![[1.0, 0.0, 2.0], [0.0, -1.0, 0.0]], "{name}");
        assert_eq!(model.b(), mat![[1.0], [2.0], [0.0]], "{name}");
        assert_eq!(model.g(), mat![[0.0], [-3.0], [4.0]], "{name}");
        assert_eq!(model.d(), mat![[0.0], [0.25]], "{name}");
        assert_eq!(model.h(), mat![[0.5], [0.0]], "{name}");
        assert_eq!(model.dt(), 0.1);
        assert!(loaded.remarks.notes[0].to_lowercase().contains("a, b, c, d, ts"), "{:?}", loaded.remarks);
    }
}

#[cfg(feature = "mat73")]
#[test]
fn version_7_3_gives_the_same_model() {
    let loaded = load(second_unknown(), "hdf5.mat").unwrap();
    assert_eq!(loaded.model.names().outputs(), ["θ", "speed"]);
    let renamed = loaded.model.to_builder().unwrap().outputs(["y1", "y2"]).discrete().unwrap();
    assert_eq!(json(&renamed.into()), json(&load(second_unknown(), "plain.mat").unwrap().model));
}

#[test]
fn vectors_and_tables() {
    let vectors = load(ModelReader::new(), "vectors.npz").unwrap().model;
    let Model::Continuous(model) = &vectors else { panic!("dt = 0 is continuous") };
    assert_eq!(model.as_invariant().unwrap().g(), mat![[1.0], [2.0], [0.0]]);
    assert_eq!(model.names().outputs(), ["θ"]);
    for name in ["varying.mat", "varying.npz"] {
        let Model::Discrete(model) = load(second_unknown(), name).unwrap().model else { panic!() };
        assert_eq!(model.steps(), Some(2));
        assert_eq!(model.cursor().at(1).unwrap().a, a() * 2.0);
    }
}

#[test]
fn unknown_columns_by_number_or_name() {
    let pick = |columns: &str| load(ModelReader::new().unknown(columns.parse().unwrap()), "struct.mat");
    let loaded = pick("load,1").unwrap();
    assert_eq!(invariant(&loaded).g(), mat![[0.0, 1.0], [-3.0, 2.0], [4.0, 0.0]]);
    assert_eq!(loaded.model.names().unknown_inputs(), ["load", "valve"]);
    assert_eq!(loaded.model.names().outputs(), ["θ", "speed"]);
    assert_eq!(pick("none").unwrap().model.dimensions().inputs, 2);
    for bad in ["0", "3", "pump"] {
        assert_refused(pick(bad), &[bad, "1 to 2"]);
    }
    assert_refused(pick("1,valve"), &["twice"]);
    let all = load(ModelReader::new(), "plain.mat").unwrap();
    assert_eq!(all.model.dimensions().unknown_inputs, 2);
    assert_said(&all.remarks.warnings, "`unknown`");
    let text = br#"{"time": "discrete", "A": 1, "B": [2, 3], "G": 4, "C": 1}"#;
    let moved = ModelReader::new().unknown(Unknown::All).read(&text[..]).unwrap();
    assert_eq!(invariant(&moved).g(), mat![[4.0, 2.0, 3.0]]);
    let text = br#"{"time": "discrete", "A": 1, "B": [[[1, 2]], [[3, 4]]], "C": 1, "D": [5, 6]}"#;
    let Model::Discrete(varying) = second_unknown().read(&text[..]).unwrap().model else { panic!() };
    let mut cursor = varying.cursor();
    let step = cursor.at(1).unwrap();
    assert_eq!([step.b, step.g, step.d, step.h].map(|matrix| matrix[(0, 0)]), [3.0, 4.0, 5.0, 6.0]);
}

#[test]
fn nothing_in_a_workspace_is_taken_in_silence() {
    let loaded = load(ModelReader::new(), "workspace.mat").unwrap();
    let model = invariant(&loaded);
    assert_eq!(model.h(), Matrix::zeros(2, 2));
    assert!(model.noise().q().is_some() && model.noise().r().is_none() && !model.noise().is_correlated());
    assert_said(&loaded.remarks.notes, "did not use d, g, R, S, V, log");
    for words in ["took Q for noise", "variable R: it is 1×1", "variable S"] {
        assert_said(&loaded.remarks.warnings, words);
    }
    let with = |noise: &[(Key, &str)]| load(ModelReader::new().noise(noise.iter().copied()), "workspace.mat");
    let chosen = with(&[(Key::R, "V")]).unwrap();
    assert_eq!(invariant(&chosen).noise().r().unwrap(), mat![[2.0, 0.0], [0.0, 2.0]]);
    assert!(invariant(&chosen).noise().q().is_none());
    assert_refused(with(&[(Key::Q, "W")]), &["W"]);
    assert_refused(with(&[(Key::R, "R")]), &["matrix R is 1×1"]);
}

#[test]
fn the_time_domain_is_never_guessed_in_silence() {
    assert_refused(load(ModelReader::new(), "no_ts.mat"), &["`domain`"]);
    let told = load(ModelReader::new().domain(Domain::Discrete).dt(0.25), "no_ts.mat").unwrap();
    assert_eq!(invariant(&told).dt(), 0.25);
    let assumed = load(ModelReader::new(), "no_ts_stable.mat").unwrap();
    assert!(matches!(assumed.model, Model::Continuous(_)));
    assert_said(&assumed.remarks.warnings, "continuous");
    assert_said(&load(second_unknown(), "unsampled.mat").unwrap().remarks.warnings, "`domain` continuous");
    assert_said(
        &load(ModelReader::new(), "plain.mat").unwrap().remarks.notes,
        "discrete time, since Ts is 0.1",
    );
}

#[test]
fn what_cannot_be_read_gets_its_remedy() {
    assert_refused(load(ModelReader::new(), "two_models.mat"), &["`within`", "fast, slow"]);
    assert_eq!(invariant(&load(ModelReader::new().within("slow"), "two_models.mat").unwrap()).dt(), 2.0);
    assert_refused(load(ModelReader::new(), "complex.mat"), &["A is complex"]);
    assert_refused(load(ModelReader::new(), "object.mat"), &["ssdata(sys)", "'-v7'"]);
    let hdf5 = [format!("{:124}", "MATLAB 7.3 MAT-file").as_bytes(), b"\0\x02IM"].concat();
    assert_refused(ModelReader::new().read(&hdf5[..]), &["v7.3", "'-v7'"]);
}

#[test]
fn json_as_editors_and_matlab_save_it() {
    let text = r#"{"time":"discrete","A":[[0.1,0.2],[0.3,0.30000000000000004]],"G":[1,2],"C":[3,4],"R":1e-300,
        "outputs":"θ","states":["a","b"]}"#;
    let expected = r#"{
  "version": 1,
  "time": "discrete",
  "dt": 1.0,
  "states": ["a", "b"],
  "outputs": ["θ"],
  "A": [
    [0.1, 0.2],
    [0.3, 0.30000000000000004]
  ],
  "G": [
    [1.0],
    [2.0]
  ],
  "C": [
    [3.0, 4.0]
  ],
  "R": [
    [1e-300]
  ]
}
"#;
    let marked = format!("\u{feff}{text}");
    let wide: Vec<u8> = marked.encode_utf16().flat_map(u16::to_le_bytes).collect();
    for bytes in [text.as_bytes(), marked.as_bytes(), &wide, expected.as_bytes()] {
        assert_eq!(json(&ModelReader::new().read(bytes).unwrap().model), expected);
    }
    let legacy: Vec<u8> = text.replace('θ', "é").chars().map(|letter| letter as u8).collect();
    assert_said(&ModelReader::new().read(&legacy[..]).unwrap().remarks.warnings, "Windows-1252");
    for (bad, words) in [
        (text.replace("0.2", "NaN"), &["in A", "finite"][..]),
        (format!("// mine\n{text}"), &["comments"]),
        (text[..40].into(), &["cut short"]),
        ("t,y1\n0,1\n".into(), &["before the log"]),
    ] {
        assert_refused(ModelReader::new().read(bad.as_bytes()), words);
    }
}

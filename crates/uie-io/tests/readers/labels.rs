//! Labels, types and objects in MAT, NumPy and HDF5 files, which `files/make_labelled.py` and `make_octave.m` write.

use proptest::prelude::*;
use proptest::sample::{Index, select};
use uie_io::{IoError, Log, LogReader, ModelReader};

use crate::models::json;
use crate::{assert_refused, assert_said, builder, mat_file, one_output, opaque, sample};

const READABLE: &[&str] = &[
    "labelled/bytes.npz",
    "labelled/half.npz",
    "labelled/line.npz",
    "labelled/sensors.npz",
    "labelled/iddata.mat",
    #[cfg(feature = "mat73")]
    "labelled/iddata73.mat",
    #[cfg(feature = "mat73")]
    "labelled/strings.h5",
    #[cfg(feature = "mat73")]
    "octave.h5",
];

fn reader() -> LogReader {
    LogReader::new(&builder().a([[0.0]]).continuous().unwrap().into())
}

fn load(reader: LogReader, name: &str) -> Result<Log, IoError> {
    reader.read(&sample(&format!("labelled/{name}"))[..])
}

fn expected() -> Vec<f64> {
    (0..7).map(f64::from).flat_map(|k| [k * k / 4.0, 1.0 - 2.0 * k]).collect()
}

#[test]
fn labels_of_every_kind_put_the_sensors_right() {
    for name in READABLE {
        let log = reader().read(&sample(name)[..]).unwrap_or_else(|error| panic!("{name}: {error}"));
        assert_eq!(log.record.all_outputs(), expected(), "{name}");
        assert_eq!((log.sampling.even_interval(), log.remarks.warnings.len()), (Some(0.5), 0), "{name}");
    }
}

#[test]
fn labels_that_cannot_serve_are_never_passed_over_in_silence() {
    assert_refused(load(reader(), "pickled.npz"), &["columns", "pickled", "astype(str)", "by number"]);
    let by_number = load(reader().outputs(["3", "2"]), "pickled.npz").unwrap();
    assert_eq!(by_number.record.all_outputs(), expected());
    for (name, words) in [
        ("too_many.npz", "names has 3 names, but y has 2 columns"),
        ("mixed_cells.mat", "names may name the columns of y, but is a cell array"),
    ] {
        assert_said(&load(reader(), name).unwrap().remarks.warnings, words);
    }
    let either = load(reader().outputs(["u1", "u2"]), "two_matrices.npz").unwrap();
    assert_said(&either.remarks.warnings, "names fits both u and y");
    let strings = [sample("logs/matrix.mat"), opaque("names", "string")].concat();
    assert_refused(reader().read(&strings[..]), &["names = cellstr(names)"]);
    let model = ModelReader::new().read(&sample("labelled/model.npz")[..]).unwrap();
    assert_said(&model.remarks.warnings, "did not use the names in outputs");
}

#[test]
fn a_matrix_that_cannot_be_read_is_not_called_missing() {
    let message = load(reader(), "extended.npz").unwrap_err().to_string();
    assert_eq!(message, "y is of a type that is not read; save it as float64");
}

#[test]
fn a_header_in_latin_1_is_read() {
    let log = one_output().read(&sample("labelled/latin1.npy")[..]).unwrap();
    assert_eq!(log.record.all_outputs(), [1.0, 2.0, 3.0, 4.0]);
    let warm = one_output().outputs(["T (°C)"]).read(&sample("labelled/latin1.npy")[..]).unwrap();
    assert_eq!(warm.record.all_outputs(), [20.0; 4]);
}

#[test]
fn iddata_has_its_own_times_and_experiments() {
    assert_eq!(load(reader(), "iddata.mat").unwrap().times[..2], [0.5, 1.0]);
    let uneven = load(reader(), "uneven.mat").unwrap();
    assert_eq!((uneven.times[3], uneven.sampling.time(3)), (2250.0, 2.25));
    assert_refused(load(reader(), "experiments.mat"), &["z.cold.y1 and z.warm.y1", "full name"]);
    let warm = load(reader().outputs(["warm.y1", "z.warm.y2"]), "experiments.mat").unwrap();
    assert_eq!((warm.record.all_outputs(), warm.sampling.even_interval()), (&expected()[..], Some(0.5)));
    let cold = load(reader().outputs(["cold.y1", "cold.y2"]), "experiments.mat").unwrap();
    assert_eq!((&cold.times[..], cold.record.outputs(2)), (&[2.0, 4.0, 6.0][..], &[-1.0, 3.0][..]));
    assert_refused(load(reader(), "frequency.mat"), &["z is iddata over frequency"]);
}

#[test]
fn an_opaque_object_is_refused_with_the_line_that_saves_it() {
    for (class, line) in [
        ("timeseries", "t = run.Time; y = squeeze(run.Data); save("),
        ("table", "writetable(run, 'log.csv')"),
        ("timetable", "writetimetable(run, 'log.csv')"),
        ("iddata", "y = run.OutputData"),
        ("Recording", "run = struct(run)"),
    ] {
        assert_refused(reader().read(&mat_file(&opaque("run", class))[..]), &[class, line]);
        let beside = [sample("logs/matrix.mat"), opaque("run", class)].concat();
        assert_refused(reader().outputs(["a", "b"]).read(&beside[..]), &["a, b is missing", line]);
        assert_eq!(reader().read(&beside[..]).unwrap().remarks.warnings, [""; 0]);
    }
    let dated = [sample("logs/matrix.mat"), opaque("t", "datetime")].concat();
    assert_refused(reader().read(&dated[..]), &["t = seconds(t - t(1))"]);
}

#[cfg(feature = "mat73")]
#[test]
fn octaves_matrices_are_not_transposed() {
    let model = |name| json(&ModelReader::new().read(&sample(name)[..]).unwrap().model);
    assert_eq!(model("octave.h5"), model("plain.mat"));
    let modes = |shapes: serde_json::Value| {
        let keys = serde_json::json!({"frequencies_hz": [1, 2], "shapes": shapes, "damping": 0.1,
            "forces": [{"dof": 1}], "sensors": [{"dof": 2, "kind": "displacement"}]});
        json(&ModelReader::new().read_value(keys).unwrap().model)
    };
    for variable in ["", ":shapes", ":shapes.value"] {
        let path = format!("{}/tests/files/octave_shapes.h5{variable}", env!("CARGO_MANIFEST_DIR"));
        assert_eq!(modes(path.into()), modes(serde_json::json!([[1, 2], [3, 4]])));
    }
}

proptest! {
    #![proptest_config(crate::seeded(3000))]

    #[test]
    fn a_damaged_file_is_refused_or_whole(
        name in select([READABLE, &["labelled/uneven.mat", "labelled/experiments.mat"]].concat()),
        edits in prop::collection::vec((any::<Index>(), prop_oneof![any::<u8>(), 0..20u8, Just(255)]), 1..4),
    ) {
        let mut bytes = sample(name);
        edits.iter().for_each(|(place, byte)| *place.get_mut(&mut bytes) = *byte);
        if let Ok(log) = one_output().outputs(["1"]).read(&bytes[..]) {
            prop_assert!(log.times.len() == log.record.rows() && log.times.is_sorted_by(|a, b| a < b));
        }
    }
}

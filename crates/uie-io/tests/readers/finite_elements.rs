//! Matrices as finite-element programs export them.

use std::f64::consts::TAU;
use std::path::{Path, PathBuf};

use serde_json::{Value, json};
use uie_io::{IoError, LoadedModel, Model, ModelReader, Unknown};
use uie_model::{ContinuousLti, c64};

use crate::{assert_refused, assert_said};

fn path(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/files").join(name)
}

fn json(name: &str) -> Value {
    serde_json::from_slice(&std::fs::read(path(name)).unwrap()).unwrap()
}

/// The model of a case with some `changes`, in which null removes a key.
fn case(name: &str, changes: Value) -> Result<LoadedModel, IoError> {
    let mut keys = json(&format!("finite_elements/{name}/model.json")).as_object().unwrap().clone();
    for key in ["M", "K"] {
        if let Some(file) = keys[key].as_str() {
            keys[key] = json!(path(&format!("finite_elements/{name}/{file}")));
        }
    }
    keys.extend(changes.as_object().unwrap().clone());
    keys.retain(|_, value| !value.is_null());
    ModelReader::new().read_value(keys.into())
}

fn plant(loaded: &LoadedModel) -> ContinuousLti {
    let Model::Continuous(model) = &loaded.model else { panic!("a structure is continuous") };
    model.as_invariant().unwrap().clone()
}

/// Those above the real axis, slowest first.
fn poles(plant: &ContinuousLti) -> Vec<c64> {
    let mut poles = uie_linalg::eigenvalues(plant.a()).unwrap();
    poles.retain(|pole| pole.im > 0.0);
    poles.sort_by(|a, b| a.norm().total_cmp(&b.norm()));
    poles
}

#[test]
fn every_export_has_its_frequencies_and_its_static_flexibility() {
    for (name, right, words) in [
        ("triangle", "triangle", "upper triangle"),
        ("empty_rows", "empty_rows", "1, 2 are taken as supports"),
        ("massless", "massless", "have no mass"),
        ("abaqus", "abaqus", "by node"),
        ("penalty", "empty_rows", "penalty spring"),
    ] {
        let right = json(&format!("finite_elements/{right}/right.json"));
        for modes in [json!(4), Value::Null] {
            let loaded = case(name, json!({"modes": modes})).unwrap();
            assert_said(&loaded.remarks.notes, words);
            assert_eq!(loaded.remarks.warnings, [""; 0]);
            let plant = plant(&loaded);
            for (hertz, pole) in right["frequencies_hz"].as_array().unwrap().iter().zip(poles(&plant)) {
                assert!((pole.norm() / TAU / hertz.as_f64().unwrap() - 1.0).abs() < 1e-8, "{name}: {pole}");
            }
            let steady = plant.h() - plant.c() * uie_linalg::solve(plant.a(), plant.g()).unwrap();
            assert!(
                (steady[(0, 0)] / right["static_flexibility"].as_f64().unwrap() - 1.0).abs() < 1e-8,
                "{name}"
            );
        }
    }
}

#[test]
fn a_rotor_keeps_its_cross_coupling() {
    for changes in [json!({}), json!({"modes": 2})] {
        let loaded = case("rotor", changes).unwrap();
        assert_said(&loaded.remarks.notes, "K is not symmetric");
        let found = poles(&plant(&loaded));
        assert!((found[0] - c64::new(-11.136, 224.483)).norm() < 1e-3, "{found:?}");
        assert!((found[1] - c64::new(-13.864, 248.581)).norm() < 1e-3, "{found:?}");
    }
    let one_way = case("rotor", json!({"K": [[80, 40], [0, 120]], "symmetric": false})).unwrap();
    assert!((plant(&one_way).a()[(2, 1)] + 1.0).abs() < 1e-15 && plant(&one_way).a()[(3, 0)] == 0.0);
}

#[test]
fn abaqus_places_go_by_node_and_direction() {
    let tip = json!([{"name": "f", "node": 9, "direction": 2}]);
    let [by_node, by_number] =
        [json!({"forces": tip}), json!({})].map(|changes| plant(&case("abaqus", changes).unwrap()));
    assert_eq!(by_node.g(), by_number.g());
    let shaken = |motion: Value| case("abaqus", json!({"forces": null, "base_motions": motion}));
    let weights: Vec<usize> = (1..=18).map(|dof| dof % 2).collect();
    let [by_direction, by_weights] =
        [json!({"direction": 2}), json!({"weights": weights})].map(|motion| plant(&shaken(motion).unwrap()));
    assert_eq!(by_direction.g(), by_weights.g());
    assert_refused(shaken(json!({"name": "ground"})), &["\"direction\""]);
    assert_refused(case("abaqus", json!({"forces": {"node": 1, "direction": 2}})), &["on a support"]);
    assert_refused(
        case("abaqus", json!({"forces": {"node": 9, "direction": 3}})),
        &["no direction 3 at node 9"],
    );
    assert_refused(case("triangle", json!({"forces": tip})), &["\"dof\""]);
}

#[test]
fn sparse_matrices_read_alike_in_every_layout() {
    let read = |mass: &Value, stiffness: Value| {
        let keys = json!({"M": mass, "K": stiffness, "damping": 0.1, "forces": {"dof": 1},
            "sensors": {"dof": 4, "kind": "displacement"}});
        serde_json::to_value(ModelReader::new().read_value(keys).unwrap().model).unwrap()
    };
    let mass = json!([1, 2, 3, 0]);
    let dense = read(&mass, json!([[8, -4, 0, 0], [-4, 8, -3, 0], [0, -3, 7, -2], [0, 0, -2, 2]]));
    for layout in ["csr", "csc", "coo", "dia", "bsr"] {
        assert_eq!(read(&mass, json!(path(&format!("sparse/{layout}.npz")))), dense, "{layout}");
    }
    let inline = json!({"size": [4, 4], "rows": [1, 2, 2, 3, 3, 4, 4], "columns": [1, 1, 2, 2, 3, 3, 4],
        "values": [8, -4, 8, -3, 7, -2, 2]});
    assert_eq!(read(&mass, inline), dense);
    // Rows, columns and values with no banner. The mass alone would be of order 3.
    let folder = tempfile::tempdir().unwrap();
    let [m, k] = ["M.mtx", "K.mtx"].map(|name| folder.path().join(name));
    std::fs::write(&m, "1 1 1.0\n2 2 2.0\n3 3 3.0\n").unwrap();
    std::fs::write(&k, "1 1 8\n2 1 -4\n1 2 -4\n2 2 8\n3 2 -3\n2 3 -3\n3 3 7\n4 3 -2\n3 4 -2\n4 4 2e0\n")
        .unwrap();
    assert_eq!(read(&json!(m), json!(k)), dense);
}

#[test]
fn complex_shapes_and_modal_masses() {
    let mut sources = vec!["shapes.npz", "shapes.mat", "level4.mat"];
    sources.extend(cfg!(feature = "mat73").then_some("shapes.h5"));
    for source in sources {
        let keys = json!({"frequencies_hz": [1, 2], "shapes": path(&format!("complex/{source}")),
            "modal_masses": [4, 16], "damping": 0.1, "forces": {"dof": 3}, "sensors": {"dof": 2, "kind": "displacement"}});
        let plant = plant(&ModelReader::new().read_value(keys).unwrap());
        let found = [plant.g()[(2, 0)], plant.g()[(3, 0)], plant.c()[(0, 0)], plant.c()[(0, 1)]];
        assert!(
            found.iter().zip([0.5, 0.75, 1.0, -0.25]).all(|(a, b)| (a - b).abs() < 1e-14),
            "{source}: {found:?}"
        );
    }
}

#[test]
fn a_virtual_sensor_is_no_output_and_survives_a_file() {
    let keys = json!({"M": 2, "K": 8, "damping": 0, "forces": [{"dof": 1}, {"dof": 1, "weights": 3, "known": true}],
        "sensors": [{"name": "g", "dof": 1, "kind": "acceleration", "virtual": true}, {"dof": 1, "kind": "velocity"}],
        "R": 1});
    let model = ModelReader::new().unknown(Unknown::All).read_value(keys).unwrap().model;
    assert_eq!(model.names().outputs(), ["y1"]);
    let mut file = Vec::new();
    uie_io::write_model(&model, &mut file).unwrap();
    let again = ModelReader::new().read(&file[..]).unwrap().model;
    let [sensor] = again.virtual_outputs() else { panic!("there is one") };
    let found = [sensor.c()[0], sensor.c()[1], sensor.h(0), sensor.h(1)];
    assert!(found.iter().zip([-4.0, 0.0, 0.5, 1.5]).all(|(a, b)| (a - b).abs() < 1e-14), "{found:?}");
}

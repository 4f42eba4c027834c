//! Model files and builders: what is read, what is refused, and in which words.

use serde_json::{Value, json};
use uie_model::*;

fn read(changes: Value) -> Result<Model, String> {
    let mut file = json!({"time": "discrete", "A": [[0.6, 0], [0, 0.8]], "G": [[1], [0.5]], "C": [[0.3, 1]],
        "Q": [[1, 0], [0, 1]], "R": [[1]]});
    file.as_object_mut().unwrap().extend(changes.as_object().unwrap().clone());
    serde_json::from_str(&file.to_string()).map_err(|error| error.to_string())
}

#[test]
fn each_fault_is_named() {
    let (one, other) = (json!([[1, 0]]), json!([[0, 1]]));
    for (changes, words) in [
        (json!({"G": [[1], [2], [3]]}), "matrix G is 3×1, but must be 2×1"),
        (json!({"A": [[1, 2], [3]]}), "in A: a list has 1 entries"),
        (json!({"A": [[1, 2], 3]}), "in A: numbers and lists"),
        (json!({"A": [[1, null], [0, 1]]}), "in A: invalid type: null"),
        (json!({"A": [[[[1]]]]}), "three deep"),
        (json!({"Q": [[1, 0.5], [0, 1]]}), "matrix Q: it is not symmetric"),
        (json!({"Q": 1}), "matrix Q is 1×1"),
        (json!({"R": [[-1]]}), "matrix R: it is not positive semidefinite"),
        (json!({"S": [[2], [0]]}), "matrix S"),
        (json!({"P0": [[1, 2], [2, 1]]}), "matrix P0"),
        (json!({"x0": [1]}), "matrix x0"),
        (json!({"dt": 0}), "dt is 0"),
        (json!({"version": 2}), "version 1"),
        (json!({"output": ["y"]}), "did you mean \"outputs\""),
        (json!({"p0": 1}), "did you mean \"P0\""),
        (json!({"states": ["a", "y1"]}), "\"y1\""),
        (json!({"R": [[[1]], [[-1]]]}), "at step 1: matrix R"),
        (json!({"C": [one, other], "R": [[[1]], [[1]], [[1]]]}), "C lists 2 matrices"),
        (json!({"C": [one, other], "time": "continuous"}), "C is a list of matrices"),
    ] {
        let message = read(changes).unwrap_err();
        assert!(message.contains(words), "{message}");
    }
    let nan = serde_json::from_str::<Model>(r#"{"time": "discrete", "A": [[NaN]], "C": [[1]]}"#);
    assert!(nan.unwrap_err().to_string().contains("in A"));
}

#[test]
fn scalars_and_flat_vectors_are_read_where_unambiguous() {
    let flat = read(json!({"G": [1, 0.5], "C": [0.3, 1], "R": 1, "H": 0, "D": 0, "B": [], "outputs": "y1"}));
    let written = |model: Result<Model, String>| serde_json::to_value(model.unwrap()).unwrap();
    assert_eq!(written(flat), written(read(json!({}))));
}

#[test]
fn files_round_trip() {
    let file = json!({"version": 1, "name": "n", "description": "d", "time": "discrete", "dt": 0.1, "states": ["s"],
        "A": [[[0.1]], [[0.30000000000000004]]], "B": [[2.0]], "G": [[1.0]], "C": [[1.0]], "H": [[[0.0]], [[4.0]]],
        "Q": [[1.0]], "R": [[[1.0]], [[2.0]]], "S": [[0.5]], "x0": [3.0], "P0": [[0.0]]});
    let model: DiscreteLtv = serde_json::from_value(file.clone()).unwrap();
    assert_eq!(serde_json::to_value(&model).unwrap(), file);
    assert!(serde_json::from_value::<DiscreteLti>(file).is_err());
}

#[test]
fn a_closure_is_validated_where_it_is_read() {
    let model = Ltv::from_fn(examples::fang(), |k, matrices| match k {
        1 => matrices[Key::R][(0, 0)] = 4.0,
        2 => matrices[Key::A][(0, 0)] = f64::NAN,
        3 => matrices[Key::C] = Matrix::zeros(1, 1),
        _ => {}
    });
    let mut cursor = model.cursor();
    assert_eq!(cursor.at(1).unwrap().noise.factor()[(0, 0)], 2.0);
    assert!(cursor.at(2).unwrap_err().to_string().contains("step 2: matrix A"));
    assert!(cursor.at(3).unwrap_err().to_string().contains("step 3: matrix C"));
    assert!((cursor.at(4).unwrap().noise.factor()[(0, 0)] - 0.07).abs() < 1e-16);
}

#[test]
fn priors_parse_and_print() {
    for text in ["white:2.0", "white:2.0,-1.0", "walk:1e-9", "ar1:-0.5,3.0", "ar1:0.9,3.0,7.0,0.5"] {
        assert_eq!(text.parse::<InputPrior>().unwrap().to_string(), text);
    }
    for text in ["white", "white:0", "white:nan", "walk:-1", "ar1:1,1", "ar1:0.5", "pink:1"] {
        assert!(text.parse::<InputPrior>().is_err(), "{text}");
    }
}

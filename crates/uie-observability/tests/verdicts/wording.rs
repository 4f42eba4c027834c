//! Warnings and advice name the right things.

use uie_observability::{Analysis, Record, Recovery, Sensor, warnings};

use crate::{plant, velocity_sensor};

const IDENTITY: [[f64; 2]; 2] = [[1.0, 0.0], [0.0, 1.0]];

#[test]
fn a_hidden_constant_is_named_with_its_repair() {
    let analysis = Analysis::new(velocity_sensor(0.1)).unwrap();
    let warning = &analysis.warnings()[0];
    assert_eq!(
        (warning.inputs(), warning.states()),
        (&["force".to_owned()][..], &["position".to_owned()][..])
    );
    assert!(warning.without_prior().contains("constant part") && !warning.without_prior().contains("prior"));
    let text = analysis.to_string();
    for words in
        ["z = 1) hides the constant part", "force = 1, position = 0.25,", "measure position: no zero is left"]
    {
        assert!(text.contains(words), "{words:?} is not in\n{text}");
    }
}

#[test]
fn only_the_confounded_inputs_are_named() {
    let model =
        plant([[0.5, 0.0], [0.0, 0.5]], [[1.0, 0.0, 2.0], [0.0, 1.0, 0.0]], IDENTITY).discrete().unwrap();
    let analysis = Analysis::new(model).unwrap();
    assert_eq!(analysis.warnings()[0].inputs(), ["d1", "d3"]);
    assert_eq!(analysis.inputs()[1].recovery(), Recovery::Exact);
    assert!(analysis.to_string().contains("d1 = 1, d3 = -0.5, times any signal"));
    // No state tells them apart, so one of them has to be measured.
    let repair = analysis.advice().unwrap().repairs()[0].sensors();
    assert!(repair == ["d1"] || repair == ["d3"]);
}

#[test]
fn a_double_zero_hides_the_states_of_its_whole_chain() {
    // An accelerometer on a free mass gives the force, and neither velocity nor position.
    let mass = plant([[1.0, 0.1], [0.0, 1.0]], [[0.005], [0.1]], [[0.0, 0.0]]).h([[1.0]]).discrete().unwrap();
    let found = warnings(mass, None).unwrap();
    assert!(found[0].inputs().is_empty());
    assert_eq!(found[0].states(), ["x1", "x2"]);
}

#[test]
fn a_zero_pair_on_the_circle_is_given_as_a_frequency() {
    // y = d_k + d_{k−2} hides a quarter of the sampling rate.
    let comb =
        plant([[0.0, 0.0], [1.0, 0.0]], [[1.0], [0.0]], [[0.0, 1.0]]).h([[1.0]]).dt(0.01).discrete().unwrap();
    assert!(warnings(comb, None).unwrap()[0].to_string().contains("(z = ±1i) hides the part at 25 Hz"));
}

#[test]
fn a_sensor_without_samples_does_not_count() {
    let model = velocity_sensor(0.1).to_builder().c(IDENTITY).discrete().unwrap();
    let verdicts = |outputs: [f64; 2]| {
        let record = Record::new(model.dimensions(), outputs.repeat(3), vec![]).unwrap();
        warnings(&model, Some(&record)).unwrap().iter().map(|warning| warning.recovery()).collect::<Vec<_>>()
    };
    assert_eq!(verdicts([0.0, 0.0]), []);
    assert_eq!(verdicts([f64::NAN, 0.0]), [Recovery::Partial]);
    assert_eq!(verdicts([f64::NAN, f64::NAN]), [Recovery::Hidden]);
}

#[test]
fn the_users_candidates_replace_the_single_states() {
    let accelerometer = Sensor::new("accelerometer", [-4.0, -0.5]).with_feedthrough([1.0]);
    let advise = |candidates: &[Sensor]| Analysis::with_candidates(velocity_sensor(0.1), candidates);
    let analysis = advise(&[accelerometer.clone(), Sensor::new("strain", [3.0, 0.0])]).unwrap();
    let repairs = analysis.advice().unwrap().repairs();
    assert!(repairs.len() == 1 && repairs[0].sensors() == ["strain"]);
    assert!(advise(&[accelerometer]).unwrap().advice().unwrap().repairs().is_empty());
    assert!(
        advise(&[Sensor::new("short", [1.0])]).unwrap_err().to_string().contains("\"short\" has 1 entries")
    );
}

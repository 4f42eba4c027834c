//! Time-varying models, on which frozen zeros would mislead.

use uie_observability::uie_model::{DiscreteLtv, Key, Ltv, Sampling, System};
use uie_observability::{Analysis, Recovery, warnings};

use crate::{plant, velocity_sensor};

fn verdicts(model: &DiscreteLtv) -> Vec<(Recovery, Vec<String>)> {
    warnings(model, None)
        .unwrap()
        .iter()
        .map(|warning| (warning.recovery(), warning.inputs().to_vec()))
        .collect()
}

#[test]
fn uneven_sampling_still_hides_the_constant_force() {
    let mass = plant([[0.0, 1.0], [-4.0, -0.5]], [[0.0], [1.0]], [[0.0, 1.0]]).continuous().unwrap();
    let times: Vec<f64> = (0..3000).map(|k| 0.01 * f64::from(k) + 0.003 * f64::from(k).sin()).collect();
    let found = warnings(System::from(mass).sampled(&Sampling::at(&times).unwrap()).unwrap(), None).unwrap();
    assert_eq!((found.len(), found[0].recovery()), (1, Recovery::Partial));
    assert_eq!((found[0].inputs(), found[0].states()), (&["d1".to_owned()][..], &["x1".to_owned()][..]));
}

#[test]
fn one_long_gap_changes_no_verdict() {
    let chain = [[0.0, 1.0, 0.0], [0.0, 0.0, 1.0], [0.0, 0.0, 0.0]];
    let integrators = plant(chain, [[0.0], [0.0], [1.0]], [[1.0, 0.0, 0.0]]);
    let mass = plant([[0.0, 1.0], [-4.0, -0.5]], [[0.0], [1.0]], [[0.0, 1.0], [0.0, 0.3]]);
    for (model, recovery) in [(integrators, Recovery::Unstable), (mass, Recovery::Partial)] {
        let model = System::from(model.continuous().unwrap());
        for gap in [0.01, 1.0, 60.0, 600.0] {
            let times: Vec<f64> = (0..400).map(|k| 0.05 * f64::from(k) + gap * f64::from(k >= 200)).collect();
            let found = warnings(model.sampled(&Sampling::at(&times).unwrap()).unwrap(), None).unwrap();
            assert_eq!(
                found.iter().map(|warning| warning.recovery()).collect::<Vec<_>>(),
                [recovery],
                "{gap}"
            );
        }
    }
}

#[test]
fn a_rare_sample_of_position_reveals_what_nearly_every_frozen_model_hides() {
    let base = velocity_sensor(0.1).to_builder().c([[0.0, 1.0], [0.0, 0.0]]).discrete().unwrap();
    let model = Ltv::from_fn(base, |k, matrices| matrices[Key::C][(1, 0)] = f64::from(k == 150));
    assert_eq!(warnings(model.frozen(0).unwrap(), None).unwrap()[0].recovery(), Recovery::Partial);
    assert_eq!(verdicts(&model), []);
    assert_eq!(Analysis::new(model).unwrap().r_min(), Some(150));
}

#[test]
fn an_input_can_be_hidden_though_every_frozen_model_shows_it() {
    // The input drives one state while the sensor reads it, and both move on before the effect arrives.
    let base = plant([[0.0, 0.0], [0.0, 0.0]], [[0.0], [0.0]], [[0.0, 0.0]]).discrete().unwrap();
    let model = Ltv::from_fn(base, |k, matrices| {
        (matrices[Key::G][(k % 2, 0)], matrices[Key::C][(0, k % 2)]) = (1.0, 1.0);
    });
    assert!((0..2).all(|k| warnings(model.frozen(k).unwrap(), None).unwrap().is_empty()));
    assert_eq!(verdicts(&model), [(Recovery::Hidden, vec!["d1".to_owned()])]);
}

#[test]
fn a_sensor_outage_names_its_input_and_its_rows() {
    let identity = [[1.0, 0.0], [0.0, 1.0]];
    let base = plant([[0.5, 0.0], [0.0, 0.5]], identity, identity).discrete().unwrap();
    let model =
        Ltv::from_fn(base, |k, matrices| matrices[Key::C][(1, 1)] = f64::from(!(100..120).contains(&k)));
    assert_eq!(verdicts(&model), [(Recovery::Hidden, vec!["d2".to_owned()])]);
    assert!(warnings(&model, None).unwrap()[0].to_string().contains("rows 100 to 120"));
}

#[test]
fn a_constant_table_agrees_with_its_zero() {
    let cases = [
        (0.1, Recovery::Asymptotic),
        (0.9, Recovery::Asymptotic),
        (-1.0, Recovery::Partial),
        (3.0, Recovery::Unstable),
    ];
    for (zero, recovery) in cases {
        // The second output repeats the first, so the hidden motion has to survive a redundant sensor.
        let model = plant([[0.0]], [[1.0]], [[-zero], [-0.3 * zero]]).h([[1.0], [0.3]]).discrete().unwrap();
        let analysis = Analysis::over(&model, 200).unwrap();
        assert_eq!(
            (analysis.inputs()[0].recovery(), analysis.r_min(), analysis.input_delay()),
            (recovery, None, Some(0))
        );
        assert_eq!(Analysis::new(model).unwrap().inputs()[0].recovery(), recovery);
    }
}

//! Time-varying systems against exact ranks.

use proptest::prelude::*;
use uie_observability::strategies::{exact_psi, varying_model, varying_systems};
use uie_observability::{Analysis, Form, OutputWindow, Recovery};

const STEPS: usize = 8;

proptest! {
    #![proptest_config(crate::config())]

    #[test]
    fn ranks_and_delays_are_exact(steps in varying_systems(4, STEPS)) {
        let ((n, q, p), model) = (steps[0].sizes(), varying_model(&steps));
        let analysis = Analysis::new(model.clone()).unwrap();
        let mut full = Vec::new();
        for r in 0..STEPS {
            let psi = exact_psi(&steps[..=r], analysis.form());
            prop_assert_eq!(OutputWindow::new(&model, r).unwrap().rank().unwrap().rank(), psi.rank());
            full.push(psi.rank() == psi.shape().1);
        }
        let stays_full = |r: usize| r < STEPS && full[r..].iter().all(|&full| full);
        prop_assert_eq!(analysis.r_min(), (1..STEPS).find(|&r| stays_full(r)));
        prop_assert_eq!(analysis.input_and_state_observable().holds(), analysis.r0().is_some_and(stays_full));

        let psi = exact_psi(&steps, Form::Feedthrough);
        for (j, input) in analysis.inputs().iter().enumerate() {
            let delay = (0..STEPS).find(|&lag| psi.block(0..(lag + 1) * p, n..n + STEPS * q).fixes(j));
            prop_assert_eq!(input.delay(), delay);
        }
    }

    #[test]
    fn an_input_is_called_hidden_only_if_it_is(steps in varying_systems(3, STEPS)) {
        let ((n, q, p), analysis) = (steps[0].sizes(), Analysis::new(varying_model(&steps)).unwrap());
        let psi = exact_psi(&steps, Form::Feedthrough);
        let from_rest = psi.block(0..STEPS * p, n..n + STEPS * q);
        for (j, input) in analysis.inputs().iter().enumerate() {
            match input.recovery() {
                Recovery::Hidden => prop_assert!(!(0..STEPS).all(|k| from_rest.fixes(k * q + j))),
                Recovery::Exact => prop_assert!(psi.fixes(n + j) && psi.fixes(n + 3 * q + j)),
                _ => prop_assert!(!(0..STEPS).all(|k| psi.fixes(n + k * q + j))),
            }
        }
    }
}

//! Zeros and verdicts against exact ranks, and their invariance under changes of coordinates and units.

use proptest::prelude::*;
use uie_observability::strategies::{IntegerSystem, in_other_units, sheared, systems};
use uie_observability::uie_model::DiscreteLti;
use uie_observability::{Analysis, Form, Matrix, Recovery, Stability, Structure, Zero, c64, invariant_zeros};

fn near(zeros: &[Zero], z: i64) -> Vec<Stability> {
    zeros.iter().filter(|zero| (zero.value() - z as f64).norm() < 1e-6).map(Zero::stability).collect()
}

/// Holds every verdict on `model` against the exact one on `system`, of which it is a disguise.
fn check(system: &IntegerSystem, model: &DiscreteLti) -> Result<(), TestCaseError> {
    let ((n, q, p), structure) = (system.sizes(), Structure::new(model).unwrap());
    prop_assert_eq!(structure.normal_rank(), system.normal_rank());
    prop_assert_eq!(structure.left_invertible().holds(), system.normal_rank() == q);
    prop_assert_eq!(structure.input_delay(), (0..=n).find(|&lag| system.rank_at_lag(lag) == q));
    prop_assert_eq!(structure.strongly_observable().holds(), system.hidden_dimension() == 0);
    let seen = system.psi(n, Form::Feedthrough).block(0..n * p, 0..n).rank();
    prop_assert_eq!(structure.unobservable_modes().len(), n - seen);
    let input_rank = system.system_matrix(0).block(0..n + p, n..n + q).rank();
    prop_assert_eq!(structure.matching_condition().holds(), system.rank_at_lag(1) == input_rank);

    prop_assert_eq!(structure.zeros().len(), system.zero_count());
    let (stable, marginal, unstable) = (Stability::Stable, Stability::Marginal, Stability::Unstable);
    for (z, stability) in [(-1, marginal), (0, stable), (1, marginal), (2, unstable)] {
        prop_assert_eq!(near(structure.zeros(), z), vec![stability; system.multiplicity(z)], "at {}", z);
    }
    let stable = structure.zeros().iter().all(Zero::is_stable);
    prop_assert_eq!(structure.strongly_detectable().holds(), stable && system.normal_rank() == input_rank);
    Ok(())
}

fn same_zeros(ours: &DiscreteLti, theirs: &DiscreteLti) -> Result<(), TestCaseError> {
    let mut others = invariant_zeros(theirs).unwrap();
    for zero in invariant_zeros(ours).unwrap() {
        let same = |other: &Zero| {
            (other.value() - zero.value()).norm() < 1e-5 * zero.value().norm().max(1.0)
                && other.stability() == zero.stability()
        };
        let position = others.iter().position(same);
        prop_assert!(position.is_some(), "{:?} is not among {:?}", zero, others);
        others.remove(position.unwrap());
    }
    Ok(())
}

proptest! {
    #![proptest_config(crate::config())]

    #[test]
    fn verdicts_do_not_depend_on_coordinates((system, other) in systems(6).prop_flat_map(|s| (Just(s.clone()), sheared(s)))) {
        check(&system, &other.discrete())?;
        same_zeros(&system.discrete(), &other.discrete())?;
    }

    #[test]
    fn verdicts_do_not_depend_on_units((system, other) in systems(6).prop_flat_map(|s| (Just(s.clone()), in_other_units(s)))) {
        let other = other.discrete().unwrap();
        check(&system, &other)?;
        same_zeros(&system.discrete(), &other)?;
    }

    #[test]
    fn the_boundary_of_continuous_time_is_the_imaginary_axis(system in systems(6)) {
        let zeros = invariant_zeros(&system.continuous()).unwrap();
        for (z, stability) in [(-1, Stability::Stable), (0, Stability::Marginal), (1, Stability::Unstable)] {
            prop_assert_eq!(near(&zeros, z), vec![stability; system.multiplicity(z)], "at {}", z);
        }
    }

    /// In a left invertible system, Ψ̄_r lacks one unit of rank for each zero and one for each sample of delay of
    /// each input, once r ≥ n.
    #[test]
    fn each_zero_costs_psi_one_unit_of_rank(system in systems(6), extra in 0..3_usize) {
        let ((n, q, _), structure) = (system.sizes(), Structure::new(&system.discrete()).unwrap());
        let psi = system.psi(n + extra, Form::Feedthrough);
        let lacking = psi.shape().1 - psi.rank();
        let delays: usize = (0..=n + extra).map(|lag| q - structure.rank_at_lag(lag)).sum();
        if structure.left_invertible().holds() {
            prop_assert_eq!(lacking, structure.zeros().len() + delays);
        } else {
            prop_assert!(lacking >= structure.zeros().len() + delays && delays > n + extra);
        }
    }

    #[test]
    fn each_quantity_gets_its_exact_verdict(system in systems(5)) {
        let ((n, _, p), analysis) = (system.sizes(), Analysis::new(system.discrete()).unwrap());
        let psi = system.psi(n, Form::Feedthrough);
        let generic = (3..).map(|z| system.system_matrix(1000 * z)).find(|m| m.rank() == n + system.normal_rank());
        for (k, quantity) in analysis.states().iter().chain(analysis.inputs()).enumerate() {
            let first = |from: usize| (0..=n).find(|&r| psi.block(0..(r + 1) * p, from..psi.shape().1).fixes(k - from));
            prop_assert_eq!(quantity.window(), first(0), "{}", quantity.name());
            prop_assert_eq!(quantity.delay(), if k < n { None } else { first(n) }, "{}", quantity.name());
            prop_assert_eq!(quantity.recovery() == Recovery::Exact, first(0).is_some());
            let free = !generic.as_ref().unwrap().fixes(k);
            prop_assert_eq!(quantity.recovery() == Recovery::Hidden, free, "{}", quantity.name());
            if !free && [1, -1].into_iter().any(|z| !system.system_matrix(z).fixes(k)) {
                prop_assert_eq!(quantity.recovery(), Recovery::Partial, "{}", quantity.name());
            }
        }
    }

    #[test]
    fn hidden_motions_leave_the_outputs_at_zero(system in systems(6)) {
        let ((n, q, p), analysis) = (system.sizes(), Analysis::new(system.discrete()).unwrap());
        prop_assert_eq!(analysis.free_motions().len(), q - system.normal_rank());
        let matrix = system.system_matrix(0);
        for motion in analysis.zero_directions().iter().chain(analysis.free_motions()) {
            let direction = [motion.state(), motion.input()].concat();
            prop_assert!((direction.iter().map(|entry| entry.norm()).fold(0.0, f64::max) - 1.0).abs() < 1e-8);
            for i in 0..n + p {
                let image: c64 = (0..n + q).map(|j| direction[j] * matrix.get(i, j).unwrap() as f64).sum();
                let expected = if i < n { motion.z() * direction[i] } else { c64::ZERO };
                prop_assert!((image - expected).norm() < 1e-7 * motion.z().norm().max(1.0), "{:?}", motion);
            }
        }
    }

    #[test]
    fn the_advice_lists_exactly_the_states_whose_sensor_repairs(system in systems(5)) {
        let (model, n) = (system.discrete(), system.sizes().0);
        let is_sound = |added: &[String]| {
            let [a, g, c, h] = system.matrices();
            let column = |name: &String| model.names().estimated().position(|other| other == name).unwrap();
            let extend = |m: Matrix, first: usize| Matrix::from_fn(m.nrows() + added.len(), m.ncols(), |i, j| {
                i.checked_sub(m.nrows()).map_or_else(|| m[(i, j)], |k| f64::from(column(&added[k]) == first + j))
            });
            let model = uie_observability::Model::builder().a(a).g(g).c(extend(c, 0)).h(extend(h, n));
            let structure = Structure::new(&model.discrete().unwrap()).unwrap();
            structure.left_invertible().holds() && structure.strongly_detectable().holds()
        };
        let analysis = Analysis::new(model.clone()).unwrap();
        prop_assert_eq!(analysis.advice().is_none(), is_sound(&[]));
        if let Some(advice) = analysis.advice() {
            prop_assert!(!advice.repairs().is_empty() && advice.repairs().iter().all(|repair| is_sound(repair.sensors())));
            for state in model.names().states().chunks(1) {
                prop_assert_eq!(advice.repairs().iter().any(|repair| repair.sensors() == state), is_sound(state));
            }
        }
    }
}

//! Section II of Palanthandalam-Madapusi and Bernstein, as corrected, and its counterexamples.

use proptest::prelude::*;
use uie_observability::strategies::{IntegerSystem, systems};
use uie_observability::uie_model::Dimensions;
use uie_observability::{Analysis, Form, Matrix, OutputWindow, Record};

const FORMS: [Form; 2] = [Form::NoFeedthrough, Form::Feedthrough];

fn r0(system: &IntegerSystem, form: Form) -> Option<usize> {
    form.r0(system.discrete().dimensions())
}

fn is_full(system: &IntegerSystem, r: usize, form: Form) -> bool {
    let psi = system.psi(r, form);
    psi.rank() == psi.shape().1
}

/// Whether CG, or H in the feedthrough form, has full column rank.
fn last_block_is_full(system: &IntegerSystem, form: Form) -> bool {
    let (n, q, p) = system.sizes();
    let first = if form == Form::Feedthrough { 0 } else { p };
    system.psi(1, form).block(first..first + p, n..n + q).rank() == q
}

fn is_observable(system: &IntegerSystem) -> bool {
    let (n, _, p) = system.sizes();
    system.psi(n - 1, Form::Feedthrough).block(0..n * p, 0..n).rank() == n
}

fn in_form(system: IntegerSystem, form: Form) -> IntegerSystem {
    if form == Form::Feedthrough { system } else { system.without_feedthrough() }
}

proptest! {
    #![proptest_config(crate::config())]

    #[test]
    fn proposition_1_r0_is_below_n(n in 2..200_usize, p in 1..200_usize, q in 0..200_usize) {
        let r0 = Form::NoFeedthrough.r0(Dimensions::new(n, 0, q, p));
        prop_assert_eq!(r0.is_some(), q <= p);
        prop_assert!(r0.is_none_or(|r0| (1..n).contains(&r0)));
    }

    #[test]
    fn proposition_2_what_full_rank_needs(system in systems(6), r in 1..7_usize) {
        let (system, form) = (system.without_feedthrough(), Form::NoFeedthrough);
        let (n, q, p) = system.sizes();
        if is_full(&system, r, form) {
            prop_assert!(q < p || (q == p && p == n));
            prop_assert!(r0(&system, form).is_some_and(|r0| r >= r0));
            prop_assert!(is_observable(&system) && last_block_is_full(&system, form));
        }
    }

    #[test]
    fn proposition_3_r0_is_where_the_rows_first_suffice(n in 1..200_usize, q in 0..20_usize, spare in 1..20_usize) {
        let p = q + spare;
        for (form, least) in FORMS.into_iter().zip([1, 0]) {
            let suffice = |r: usize| n + (r + 1 - least) * q <= (r + 1) * p;
            let r0 = form.r0(Dimensions::new(n, 0, q, p)).unwrap();
            prop_assert!((r0..r0 + 200).all(suffice) && !(least..r0).any(suffice));
        }
    }

    #[test]
    fn proposition_4_what_full_rank_needs_with_feedthrough(system in systems(6), r in 0..7_usize) {
        let ((n, q, p), form) = (system.sizes(), Form::Feedthrough);
        if is_full(&system, r, form) {
            // That n > 1 rests on the paper's standing assumptions, 0 < q and p ≤ n.
            prop_assert!(q < p && (n > 1 || q == 0 || p > n));
            prop_assert!(r0(&system, form).is_some_and(|r0| r >= r0));
            prop_assert!(is_observable(&system) && last_block_is_full(&system, form));
        }
    }

    /// Statement 4) holds if and only if the rank is full from some r_min ≤ max(n − 1, 1) on. Statements 1) to 3)
    /// hold if and only if the rank is full at r₀ itself.
    #[test]
    fn theorems_1_and_2_as_corrected(system in systems(6), form in prop::sample::select(&FORMS[..])) {
        let (n, system) = (system.sizes().0, in_form(system, form));
        let analysis = Analysis::new(system.discrete()).unwrap();
        let form = analysis.form();
        let full: Vec<bool> = (0..n + 3).map(|r| is_full(&system, r, form)).collect();
        let r_min = (1..n + 3).find(|&r| full[r..].iter().all(|&full| full));
        prop_assert_eq!(r_min.is_some(), full[(n - 1).max(1)] && last_block_is_full(&system, form));
        prop_assert_eq!(r_min, (1..n + 3).find(|&r| full[r]));
        prop_assert_eq!(analysis.r_min(), r_min);

        let observable = r0(&system, form).is_some_and(|r0| full[r0..].iter().all(|&full| full));
        prop_assert_eq!(observable, r0(&system, form).is_some_and(|r0| full[r0]));
        prop_assert_eq!(analysis.input_and_state_observable().holds(), observable);
    }

    #[test]
    fn a_window_has_the_exact_rank_and_null_space(
        system in systems(5), r in 0..5_usize, form in prop::sample::select(&FORMS[..]),
    ) {
        let system = in_form(system, form);
        let (window, exact) = (OutputWindow::with_form(system.discrete(), r, form).unwrap(), system.psi(r, form));
        let (rows, columns) = exact.shape();
        let psi = Matrix::from_fn(rows, columns, |i, j| exact.get(i, j).unwrap() as f64);
        prop_assert_eq!(window.psi(), psi.as_ref());
        prop_assert_eq!(window.rank().unwrap().rank(), exact.rank());
        let basis = window.unobservable_subspace().unwrap();
        prop_assert_eq!(basis.ncols(), columns - exact.rank());
        prop_assert!((&psi * &basis).norm_max() <= 1e-12 * psi.norm_l2());

        let truth = Matrix::from_fn(columns, 1, |k, _| (k % 5) as f64 - 1.5);
        let record = Record::new(system.discrete().dimensions(), (&psi * &truth).col_as_slice(0).to_vec(), vec![]);
        let found = window.reconstruct(&record.unwrap());
        prop_assert_eq!(found.is_ok(), exact.rank() == columns);
        if let Ok(found) = found {
            let inputs = found.inputs().row_iter().flat_map(|row| row.iter());
            let errors = found.start().iter().chain(inputs).zip(truth.col_as_slice(0)).map(|(a, b)| (a - b).abs());
            prop_assert!(errors.fold(0.0, f64::max) < 1e-7);
        }
    }
}

/// A system whose `[A G; C H]` has ones at these places, counted from 1.
fn with_ones(n: usize, q: usize, p: usize, ones: &[(usize, usize)]) -> IntegerSystem {
    let row = |i| (1..=n + q).map(|j| i64::from(ones.contains(&(i, j)))).collect();
    IntegerSystem::new((1..=n + p).map(row).collect(), n).unwrap()
}

/// Statement 4) of the printed theorem holds, but the rank is not full at r₀ = 1.
fn assert_counterexample(system: &IntegerSystem, form: Form) {
    assert!(is_full(system, system.sizes().0 - 1, form) && last_block_is_full(system, form));
    assert_eq!((system.psi(1, form).rank(), system.psi(1, form).shape().1), (5, 6));
    assert_eq!(OutputWindow::new(system.discrete(), 1).unwrap().rank().unwrap().rank(), 5);
    let analysis = Analysis::new(system.discrete()).unwrap();
    assert_eq!((analysis.form(), analysis.r0(), analysis.r_min()), (form, Some(1), Some(2)));
    assert!(!analysis.input_and_state_observable().holds());
}

#[test]
fn theorem_1_is_false_as_printed() {
    let system = with_ones(5, 1, 3, &[(3, 4), (4, 5), (1, 6), (6, 1), (7, 2), (8, 3)]);
    assert_counterexample(&system, Form::NoFeedthrough);
}

#[test]
fn theorem_2_is_false_as_printed() {
    let system = with_ones(4, 1, 3, &[(2, 3), (3, 4), (5, 4), (6, 1), (7, 2), (5, 5)]);
    assert_counterexample(&system, Form::Feedthrough);
}

/// Proposition II.2 is printed with r > r₀.
#[test]
fn the_rank_can_be_full_at_r0_itself() {
    let system = with_ones(3, 1, 2, &[(2, 3), (1, 4), (4, 1), (5, 2)]);
    assert_eq!(r0(&system, Form::NoFeedthrough), Some(1));
    assert!(is_full(&system, 1, Form::NoFeedthrough));
}

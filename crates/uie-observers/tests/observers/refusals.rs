//! Where no observer exists, or a choice is out of range.

use uie_model::{ModelBuilder, examples};
use uie_observers::*;

use crate::plants::*;

#[track_caller]
fn assert_refused(designer: Designer, model: impl Into<Model>, mathematical: bool, words: &[&str]) {
    let error = designer.design(model).unwrap_err();
    assert_eq!(error.is_mathematical(), mathematical, "{error}");
    assert!(words.iter().all(|word| error.to_string().contains(word)), "{error}");
}

fn second_order(c: [f64; 2]) -> ModelBuilder {
    Model::builder().a([[0.0, 1.0], [-2.0, -3.0]]).g([[0.0], [1.0]]).c([c])
}

#[test]
fn an_unstable_zero_ends_the_search_before_it_starts() {
    for method in MATCHED.into_iter().chain([Method::Hsieh]) {
        let model = second_order([-1.0, 1.0]).continuous().unwrap();
        assert_refused(Designer::new(method), model, true, &["unstable invariant zero at s = 1", "smoother"]);
    }
    assert_refused(
        Designer::new(Method::Delayed),
        examples::polynomial(),
        true,
        &["z = -1.3", "`polynomial`"],
    );
    assert_refused(Designer::new(Method::Batch), examples::polynomial(), true, &["z = -1.3", "Ψ_r"]);
    for method in [Method::Oreilly, Method::Polynomial, Method::Disturbance] {
        assert_refused(Designer::new(method), examples::van_der_pol(), true, &["marginal", "z = 1"]);
    }
}

#[test]
fn measuring_the_first_states_does_not_ensure_matching() {
    for method in MATCHED {
        let model = second_order([1.0, 0.0]).continuous().unwrap();
        assert_refused(Designer::new(method), model, true, &["rank CG = 0 is below rank G = 1", "`hsieh`"]);
    }
    assert_refused(
        Designer::new(Method::Oreilly),
        second_order([1.0, 0.0]).discrete().unwrap(),
        true,
        &["`delayed`"],
    );
}

#[test]
fn the_wrong_kind_of_model_is_named() {
    assert_refused(Designer::new(Method::Hsieh), examples::fang(), true, &["discrete", "`delayed`"]);
    let varying = examples::vehicle_at_varying_speed(|t| 20.0 + t).unwrap();
    assert_refused(Designer::new(Method::HuiZak), varying, true, &["varies", "`hsieh`"]);
    let wide = second_order([1.0, 0.0]).g(Matrix::identity(2, 2)).discrete().unwrap();
    assert_refused(Designer::new(Method::Delayed), wide, true, &["not left invertible", "1 of 2"]);
}

#[test]
fn choices_out_of_range_are_the_callers_error() {
    let (aircraft, oreilly) = (examples::aircraft(), || Designer::new(Method::Oreilly));
    let at = |poles: &[c64]| oreilly().poles(Poles::At(poles.to_vec()));
    let stable = c64::new(-1.0, 0.0);
    for (designer, word) in [
        (at(&[stable]), "4 movable"),
        (at(&[stable, stable, stable, -stable]), "not stable"),
        (at(&[stable, stable, stable, stable + c64::I]), "conjugate"),
        (at(&[stable, stable, stable, f64::NAN.into()]), "not finite"),
        (oreilly().poles(Poles::Decay(0.0)), "positive"),
        (oreilly().poles(Poles::Decay(f64::NAN)), "positive"),
        (Designer::new(Method::Delayed), "dt"),
        (Designer::new(Method::Batch).sample_interval(0.1).window(usize::MAX), "too large"),
        (Designer::new(Method::Polynomial).sample_interval(0.1).order(usize::MAX), "too large"),
        (Designer::new(Method::Disturbance).input_model(InputModel::Polynomial(usize::MAX)), "states"),
    ] {
        assert_refused(designer, aircraft.clone(), false, &[word]);
    }
    assert_refused(
        Designer::new(Method::Polynomial).window(3),
        examples::polynomial(),
        true,
        &["a window of 5"],
    );
}

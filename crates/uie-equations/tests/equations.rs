//! Parsing, derivatives and integration, against closed forms and differences.

use proptest::prelude::*;
use uie_equations::{
    Dynamics, EquationError, Equations, Flow, Linearity, MAX_LENGTH, MAX_NESTING, Sensitivities, Signature,
    Term, Text, Variables,
};

fn plant(states: &[(&str, &str)], output: &str) -> Result<Dynamics, EquationError> {
    let signature = Signature::continuous(states.iter().map(|state| state.0), ["u"], ["y"], ["k"]);
    Dynamics::parse(signature, &Text::new(states.iter().map(|state| state.1), [output]))
}

fn sensitive(dynamics: &Dynamics, point: &[f64], interval: f64) -> Flow<1> {
    let mut flow = Flow::new(dynamics, &[3.0], Some(&Sensitivities { coefficients: vec![2], noise: false }));
    flow.hold(0, point, 0.5, interval);
    flow
}

/// An expression of x at u = 2, k = 3 and t = 0.5, and its slope in x.
fn value(expression: &str, x: f64) -> [f64; 2] {
    let mut flow = sensitive(&plant(&[("x", "0")], expression).unwrap(), &[x, 2.0], 1.0);
    assert_eq!(flow.observe(), [None], "{expression}");
    [flow.output(0)[0][0], flow.output(0)[1][0]]
}

fn message(expression: &str) -> String {
    plant(&[("speed", expression)], "speed").unwrap_err().to_string()
}

#[test]
fn operators_bind_as_in_mathematics() {
    let cases = [
        ("-u^2", -4.0),
        ("u^k^u", 512.0),
        ("u**-1 * 4", 2.0),
        ("12 / u / k", 2.0),
        ("1 - u - k", -4.0),
        ("1 + u * k + t", 7.5),
        ("1.5e1 + .5 + 2E-1", 15.7),
        ("if(u < k and k <= 3, 1, 2) + if(u > k or u != 2, 10, 20) + (u == 2)", 22.0),
        ("max(1, k, u) + min(u, -k) + sign(-u) + abs(-k) + mod(7, k)", 3.0),
        ("(-u)^3 + cos(pi)", -9.0),
    ];
    for (expression, expected) in cases {
        assert!((value(expression, 0.0)[0] - expected).abs() < 1e-14, "{expression}");
    }
}

#[test]
fn every_derivative_agrees_with_differences() {
    let of_one =
        "abs acos asin asinh atan atanh cos cosh exp log log10 log2 sin sinh sqrt tan tanh".split(' ');
    let others =
        ["x^k", "k^x", "x^x", "x^-2", "u/x", "atan2(x, u)", "atan2(u, x)", "hypot(x, u)", "acosh(1 + x)"];
    for expression in of_one.map(|name| format!("{name}(x * x / u)")).chain(others.map(String::from)) {
        let difference = (value(&expression, 0.7 + 1e-6)[0] - value(&expression, 0.7 - 1e-6)[0]) / 2e-6;
        assert!((value(&expression, 0.7)[1] - difference).abs() < 1e-8, "{expression}");
    }
    assert_eq!(value("sqrt(max(x, 0))", -1.0), [0.0, 0.0]);
    assert_eq!(value("1 / (1 + exp(-x))", -1000.0), [0.0, 0.0]);
    assert_eq!(value("if(x > 0, sqrt(x), x)", -1.0), [-1.0, 1.0]);
}

#[test]
fn linearity_is_seen_from_the_form() {
    let cases = [
        ("-k * (x - u) / sqrt(k) + if(t < 1, x, 0)", Linearity::Linear),
        ("sin(t) * x^1", Linearity::Linear),
        ("(k - x) / 2", Linearity::Affine),
        ("x + sin(t)", Linearity::Affine),
        ("x * u", Linearity::Nonlinear),
        ("x + sign(x)", Linearity::Nonlinear),
        ("if(x < 0, x, 2 * x)", Linearity::Nonlinear),
    ];
    for (expression, expected) in cases {
        assert_eq!(plant(&[("x", expression)], "x").unwrap().linearity(), expected, "{expression}");
    }
}

#[test]
fn a_mistake_is_marked_with_the_nearest_name() {
    assert_eq!(
        message("u - k*sped"),
        "in the equation of speed, at character 7: unknown name \"sped\"; did you mean \"speed\"? If not, add it to \
         \"parameters\"\n    u - k*sped\n          ^"
    );
    let cases = [
        ("2 speed", "character 3: expected an operator"),
        ("(u + k", "character 7: expected an operator or ')', but found the end"),
        ("sine(u)", "did you mean \"sin"),
        ("if(u, k)", "three arguments"),
        ("0 < u < 1", "chained"),
        ("1e999", "finite"),
        ("", "found the end"),
        (&"(".repeat(MAX_NESTING + 1), "nested past"),
        (&"u+".repeat(MAX_LENGTH), "characters"),
    ];
    for (expression, part) in cases {
        assert!(message(expression).contains(part), "{}", message(expression));
    }
}

#[test]
fn definitions_come_in_any_order_but_not_in_a_circle() {
    let with = |second: &str| {
        let mut text = Text::new(["a"], ["x"]);
        text.definitions = vec![("a".into(), "2 * b".into()), ("b".into(), second.into())];
        Dynamics::parse(Signature::continuous(["x"], ["u"], ["y"], ["k"]).discrete(), &text)
    };
    assert_eq!(with("x + 1").unwrap().step(&[3.0], &[0.0], &[0.0], 0.0, 1.0).unwrap(), [8.0]);
    assert!(with("a + 1").unwrap_err().to_string().contains("circular: a → b → a"));
}

#[test]
fn rust_functions_give_what_text_gives() {
    struct Pendulum;
    impl Equations for Pendulum {
        fn states<'a>(&self, at: Variables<'a>) -> Vec<Term<'a>> {
            let sine = at.states[0].map(|angle| [angle.sin(), angle.cos()]);
            vec![at.states[1], at.inputs[0] - at.parameters[0] * sine]
        }

        fn outputs<'a>(&self, at: Variables<'a>) -> Vec<Term<'a>> {
            vec![at.states[0]]
        }
    }
    let parsed = plant(&[("x", "v"), ("v", "u - k * sin(x)")], "x").unwrap();
    let recorded = Dynamics::record(parsed.signature().clone(), &Pendulum).unwrap();
    let [mut a, mut b] = [&parsed, &recorded].map(|dynamics| sensitive(dynamics, &[1.0, 0.5, 0.2], 1.0));
    assert_eq!([a.advance(), b.advance()], [[None], [None]]);
    assert_eq!([a.state(0), a.state(1)], [b.state(0), b.state(1)]);
}

#[test]
fn a_lag_has_its_closed_form_however_stiff() {
    for rate in [0.1, 3.0, 300.0, 1e5, 1e9_f64] {
        let mut flow =
            sensitive(&plant(&[("x", &format!("{rate} * (u - x)"))], "x").unwrap(), &[5.0, 1.0], 1.0);
        flow.inputs[0][1] = [2.0];
        assert_eq!(flow.advance(), [None]);
        let decay = (-rate).exp();
        let of_ramp = 1.0 - (1.0 - decay) / rate;
        let expected = [5.0 * decay + 1.0 - decay + 2.0 * of_ramp, decay, 1.0 - decay, of_ramp];
        for (found, expected) in flow.state(0).iter().zip(expected) {
            assert!((found[0] - expected).abs() < 5e-6, "{rate}: {found:?} against {expected}");
        }
    }
}

#[test]
fn an_oscillator_at_rest_has_its_exact_transition_over_many_periods() {
    let mut flow = sensitive(&plant(&[("x", "v"), ("v", "u - x")], "x").unwrap(), &[0.0; 3], 200.0);
    assert_eq!(flow.advance(), [None]);
    assert!((flow.state(0)[1][0] - 200_f64.cos()).abs() < 1e-3);
    assert!((flow.state(0)[2][0] - 200_f64.sin()).abs() < 1e-3);
}

/// A standard stiff problem, at t = 40.
#[test]
fn robertsons_stiff_kinetics_reach_the_published_values() {
    let equations = [("a", "-0.04*a + 1e4*b*c"), ("b", "0.04*a - 1e4*b*c - 3e7*b^2"), ("c", "3e7*b^2")];
    let end = plant(&equations, "a").unwrap().step(&[1.0, 0.0, 0.0], &[0.0], &[0.0], 0.0, 40.0).unwrap();
    for (found, expected) in end.iter().zip([0.715_827_068_7, 0.918_553_476_4e-5, 0.284_163_745_7]) {
        assert!((found / expected - 1.0).abs() < 1e-7, "{found} against {expected}");
    }
}

/// Under Coulomb friction each half swing is a cosine, which loses twice the friction's deflection.
#[test]
fn a_mass_with_dry_friction_swings_down_and_sticks() {
    let slider = plant(&[("x", "v"), ("v", "-x - k * sign(v)")], "x").unwrap();
    let at = |rows: usize| {
        (0..rows).fold(vec![1.0, 0.0], |state, _| slider.step(&state, &[0.0], &[0.12], 0.0, 0.1).unwrap())
    };
    assert!((at(40)[0] - (-0.12 + 0.64 * 4_f64.cos())).abs() < 1e-7);
    let stuck = at(200);
    assert!((stuck[0] - 0.04).abs() < 1e-3 && stuck[1].abs() < 1e-3, "{stuck:?}");
}

#[test]
fn each_lane_gets_the_bits_of_a_row_alone() {
    let dynamics = plant(&[("x", "v"), ("v", "u - k * x^3 - abs(v) * v")], "x").unwrap();
    let point = |lane: usize| [lane as f64, 1.0 - lane as f64, 0.3];
    let mut lanes =
        Flow::<8>::new(&dynamics, &[3.0], Some(&Sensitivities { coefficients: vec![2], noise: false }));
    (0..8).for_each(|lane| lanes.hold(lane, &point(lane), 0.5, 0.1));
    assert_eq!(lanes.advance(), [const { None }; 8]);
    for lane in 0..8 {
        let mut alone = sensitive(&dynamics, &point(lane), 0.1);
        assert_eq!(alone.advance(), [None]);
        assert!(alone.state(1).iter().zip(lanes.state(1)).all(|(alone, lanes)| alone[0] == lanes[lane]));
    }
}

#[test]
fn a_fault_names_the_equation_and_the_time() {
    let fault = |equation: &str| {
        let dynamics = plant(&[("calm", "-calm"), ("x", equation)], "x").unwrap();
        dynamics.step(&[1.0, 1.0], &[0.0], &[0.0], 10.0, 3.0).unwrap_err()
    };
    // x = 1/(1 − t) for the first. For the second, the time to reach zero is ∫ dx/(1 + √x) = 2 − 2·ln 2.
    for (equation, time, part) in
        [("x^2", 1.0, "blows up"), ("-1 - sqrt(x)", 2.0 - 2.0 * 2_f64.ln(), "negative")]
    {
        let fault = fault(equation);
        assert!(fault.equation == "x" && fault.problem.contains(part), "{fault}");
        assert!((fault.time - 10.0 - time).abs() < 1e-3, "{fault}");
    }
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: prop::test_runner::RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::with_cases(3000) })]

    #[test]
    fn damaged_text_is_read_or_marked(edits in prop::collection::vec((0..70usize, 0..3usize, "[-+*/^(),.<=>&|! 0-9a-zé√\t]{0,3}"), 1..5)) {
        let mut letters: Vec<char> = "if(x <= 1.5e-3, -u^2, max(k, sin(x*t))) / (1 + abs(x)) - sqrt(2.)".chars().collect();
        for (at, cut, insert) in edits {
            let at = at.min(letters.len());
            letters.splice(at..(at + cut).min(letters.len()), insert.chars());
        }
        match plant(&[("x", "0")], &String::from_iter(&letters)) {
            Ok(dynamics) => {
                let mut flow = sensitive(&dynamics, &[0.3, 2.0], 1.0);
                let [fault] = flow.observe();
                prop_assert_eq!(fault.is_none(), flow.output(0).iter().all(|entry| entry[0].is_finite()));
            }
            Err(error) => {
                let is_marked = matches!(error, EquationError::At { at, .. } if at <= letters.len());
                prop_assert!(is_marked && error.to_string().ends_with('^'));
            }
        }
    }
}

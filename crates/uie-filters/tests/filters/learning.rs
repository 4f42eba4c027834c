//! Learning priors and noise from logs whose truth is known.

use uie_filters::uie_model::Key;
use uie_filters::*;

use crate::plants::Random;

fn autoregression(random: &mut Random, rho: f64, std: f64, mean: f64, rows: usize) -> Matrix {
    let mut d = random.normal(1, rows) * std;
    (1..rows).for_each(|k| d[(0, k)] += rho * d[(0, k - 1)]);
    Matrix::from_fn(1, rows, |_, k| d[(0, k)] + mean)
}

/// The score of the first input, and the test of the innovations.
fn judge(learned: &Learned, record: &Record, d: &Matrix) -> (Score, InnovationTest) {
    let (mut score, mut test) = (Score::new(), InnovationTest::new());
    for row in Smoother::new(learned.model(), learned.priors().to_vec()).unwrap().run(record).unwrap().iter()
    {
        score.add(d[(0, row.row())], row.input()[0], Some(row.std().unwrap()[row.state().len()]));
        test.add(row.innovations().unwrap());
    }
    (score, test)
}

#[test]
fn each_kind_of_prior_is_found_in_any_unit_and_about_any_mean() {
    let fang = examples::fang();
    for (rho, kind) in
        [(0.0, PriorKind::White), (0.8, PriorKind::Ar1), (-0.6, PriorKind::Ar1), (1.0, PriorKind::Walk)]
    {
        for (unit, mean) in [(1.0, 0.0), (1e-7, 40.0), (1e9, -1e6)] {
            let mut random = Random::new(11);
            let model =
                fang.to_builder().g(fang.g() * (1.0 / unit)).h(fang.h() * (1.0 / unit)).discrete().unwrap();
            let d = autoregression(&mut random, rho, 0.5, mean, 4000) * unit;
            let record = random.simulate(&model, &d).0;
            let learned = Learner::new(&model).fit(&record).unwrap();
            let prior = learned.priors()[0];
            // Each bound is about four standard errors.
            assert!((prior.rho() - rho).abs() < 0.06 && (prior.std() / unit - 0.5).abs() < 0.03, "{prior}");
            assert!(prior.kind() == kind || kind == PriorKind::Walk, "{prior}");
            assert!(kind == PriorKind::Walk || (prior.mean() / unit - mean).abs() < 0.16, "{prior}");
            let (score, test) = judge(&learned, &record, &d);
            assert!(
                (score.coverage().unwrap() - 0.954).abs() < 0.015 && test.agreement() == Agreement::Agree,
                "{score:?} {test}"
            );
            assert!(learned.warnings().is_empty());
        }
    }
}

#[test]
fn the_likelihood_is_the_closed_form() {
    // y = d + v is white, so the maximum is at the sample's mean and variance.
    let model = Model::builder().a([[0.0]]).c([[0.0]]).h([[1.0]]).q([[0.0]]).r([[0.25]]).discrete().unwrap();
    let y: Vec<f64> = (0..400).map(|k| [3.0, 3.0, -1.0, -1.0][k % 4]).collect();
    let learned = Learner::new(&model).fit(&Record::new(model.dimensions(), y, Vec::new()).unwrap()).unwrap();
    let (prior, variance) = (learned.priors()[0], 1600.0 / 399.0);
    assert!(
        prior.kind() == PriorKind::White
            && (prior.mean() - 1.0).abs() < 1e-9
            && (prior.std().powi(2) + 0.25 - variance).abs() < 0.03,
        "{prior}"
    );
    let expected = -199.5 * (1.0 + (variance * std::f64::consts::TAU).ln()) - 400.0_f64.ln() / 2.0;
    assert!((learned.log_likelihood() - expected).abs() < 0.01);
}

#[test]
fn a_constant_input_gets_honest_error_bars() {
    let covered = (0..40).map(|seed| {
        let d = Matrix::full(1, 300, 7.0);
        let record = Random::new(seed).simulate(examples::fang(), &d).0;
        judge(&Learner::new(examples::fang()).fit(&record).unwrap(), &record, &d).0.coverage().unwrap()
    });
    assert!(covered.sum::<f64>() / 40.0 > 0.88);
}

#[test]
fn an_input_below_the_noise_is_said_to_be_so_and_keeps_its_error_bars() {
    let coverages = (0..20).map(|seed| {
        let mut random = Random::new(seed);
        let d = autoregression(&mut random, 0.0, 0.01, 0.0, 500);
        let record = random.simulate(examples::fang(), &d).0;
        let learned = Learner::new(examples::fang()).fit(&record).unwrap();
        (
            judge(&learned, &record, &d).0.coverage().unwrap(),
            learned.warnings().concat().contains("no variation"),
        )
    });
    let (coverages, warned): (Vec<f64>, Vec<bool>) = coverages.unzip();
    assert!(
        coverages.iter().sum::<f64>() / 20.0 > 0.9 && warned.iter().filter(|&&warned| warned).count() >= 18
    );
}

#[test]
fn an_unseen_mean_is_said_to_be_assumed() {
    // The output is the input's difference.
    let model = Model::builder()
        .a([[0.0]])
        .g([[1.0]])
        .c([[-1.0]])
        .h([[1.0]])
        .q([[0.0]])
        .r([[0.01]])
        .discrete()
        .unwrap();
    let mut random = Random::new(12);
    let d = autoregression(&mut random, 0.5, 1.0, 0.0, 1000);
    let record = random.simulate(&model, &d).0;
    let learned = Learner::new(&model).fit(&record).unwrap();
    assert!(learned.warnings().concat().contains("mean of d1") && learned.priors()[0].mean() == 0.0);
    assert!(judge(&learned, &record, &d).0.fit().unwrap() > 50.0);
}

#[test]
fn absent_noise_is_learned_and_doubts_are_voiced() {
    let mut random = Random::new(13);
    let known = Model::builder().a([[0.9, 0.0], [0.0, 0.7]]).g([[1.0], [0.0]]).c(Matrix::identity(2, 2));
    let truth = known.clone().q([[0.04, 0.0], [0.0, 0.25]]).r([[0.09, 0.0], [0.0, 0.16]]).discrete().unwrap();
    let d = autoregression(&mut random, 0.0, 1.0, 0.0, 6000);
    let record = random.simulate(&truth, &d).0;
    let learned = Learner::new(known.discrete().unwrap()).fit(&record).unwrap();
    let (q, r) = learned.model().nominal_noise().require().unwrap();
    assert!((q[(1, 1)] - 0.25).abs() < 0.04 && (r[(1, 1)] - 0.16).abs() < 0.04, "{q:?} {r:?}");
    // A white input and noise on the same state are one and the same to the outputs.
    assert!((q[(0, 0)] + learned.priors()[0].std().powi(2) - 1.04).abs() < 0.12);
    assert!(learned.warnings().concat().contains("Q of x1"), "{:?}", learned.warnings());

    let without_r = truth.to_builder().without(Key::R).discrete().unwrap();
    let learned = Learner::new(without_r).given(0, InputPrior::white(1.0).unwrap()).fit(&record).unwrap();
    assert!(
        (learned.model().nominal_noise().r().unwrap()[(1, 1)] - 0.16).abs() < 0.02
            && learned.warnings().is_empty()
    );
}

#[test]
fn degenerate_logs_are_refused_or_fitted_finitely() {
    let fit = |outputs: Vec<f64>| {
        Learner::new(examples::fang())
            .fit(&Record::new(examples::fang().dimensions(), outputs, Vec::new()).unwrap())
    };
    for outputs in [Vec::new(), vec![1.0; 4], vec![f64::NAN; 100]] {
        assert!(fit(outputs).unwrap_err().to_string().contains("too short"));
    }
    assert!(fit(vec![0.0; 200]).unwrap().log_likelihood().is_finite());
}

#[test]
fn the_innovation_test_sees_each_kind_of_disagreement() {
    let mut random = Random::new(14);
    for (rho, std, expected) in [
        (0.0, 1.0, Agreement::Agree),
        (0.0, 1.3, Agreement::TooLarge),
        (0.0, 0.7, Agreement::TooSmall),
        (0.3, 0.95, Agreement::Correlated),
    ] {
        let mut test = InnovationTest::new();
        assert_eq!(test.agreement(), Agreement::TooFew);
        autoregression(&mut random, rho, std, 0.0, 2000)
            .row(0)
            .iter()
            .for_each(|&value| test.add(&[f64::NAN, value]));
        assert_eq!(test.agreement(), expected);
    }
}

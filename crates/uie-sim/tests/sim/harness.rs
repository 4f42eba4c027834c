//! The figures themselves: right, and the same however they are computed.

use uie_filters::{Augmented, InputPrior, Named, NamedFilter, Smoother, Umv};
use uie_observers::{Designer, Method};
use uie_sim::uie_model::{Key, Ltv};
use uie_sim::{Estimator, Model, Report, Sampling, Shard, Signal, Simulator, Study, examples};

use crate::{assert_near, fang};

#[test]
fn figures_match_a_plain_loop() {
    let (runs, steps, model) = (45, 20, examples::fang());
    let report = Study::new(fang(steps), runs).unwrap().method("umv", || Umv::new(&model)).run().unwrap();
    let (mut sum, mut squares, mut covered, mut nees, mut last) = (0.0, 0.0, 0.0, 0.0, 0.0);
    for run in (0..runs as u64).map(|run| fang(steps).run(run).unwrap()) {
        let mut estimates = uie_sim::Estimates::with_covariances();
        Umv::new(&model).unwrap().run_into(run.record(), &mut estimates).unwrap();
        for row in estimates.iter().skip(steps / 2) {
            let errors =
                uie_sim::uie_model::Matrix::from_fn(3, 1, |i, _| row.mean()[i] - run.truth(row.row())[i]);
            let error = errors[(2, 0)];
            (sum, squares) = (sum + error, squares + error * error);
            covered += f64::from(error.abs() <= 1.959964 * row.std().unwrap()[2]);
            nees += (errors.transpose()
                * uie_linalg::solve(row.covariance().unwrap().as_ref(), errors.as_ref()).unwrap())[(0, 0)];
            last += if row.row() == steps - 1 { error } else { 0.0 };
        }
    }
    let (method, count) = (&report.methods[0], (runs * steps / 2) as f64);
    let (input, overall) = (&method.quantities[2], method.quantities[2].overall.unwrap());
    assert!(method.in_lanes);
    assert_near(overall.bias.value, sum / count, 1e-12);
    assert_near(overall.rmse.value, (squares / count).sqrt(), 1e-12);
    assert_near(overall.coverage.unwrap(), covered / count, 1e-12);
    assert_near(method.nees.as_ref().unwrap().overall.value, nees / count / 3.0, 1e-9);
    assert_near(input.over_time[steps - 1].unwrap().bias.value, last / runs as f64, 1e-12);
}

fn assert_same_figures(ours: &Report, theirs: &Report) {
    for (ours, theirs) in ours.methods.iter().zip(&theirs.methods) {
        assert!(ours.in_lanes && !theirs.in_lanes, "{}", ours.method);
        let steps = ours
            .quantities
            .iter()
            .zip(&theirs.quantities)
            .flat_map(|(a, b)| a.over_time.iter().zip(&b.over_time));
        for (a, b) in steps {
            assert_eq!(a.is_some(), b.is_some());
            let Some((a, b)) = a.zip(*b) else { continue };
            assert_near(a.bias.value, b.bias.value, 1e-9);
            assert_near(a.rmse.value, b.rmse.value, 1e-9);
            assert_eq!(a.coverage, b.coverage);
        }
        for (a, b) in [(&ours.nees, &theirs.nees), (&ours.nis, &theirs.nis)] {
            assert_eq!(a.is_some(), b.is_some());
            a.iter().zip(b).for_each(|(a, b)| assert_near(a.overall.value, b.overall.value, 1e-8));
        }
    }
}

#[test]
fn lanes_agree_with_running_sample_by_sample() {
    let base =
        Model::builder().a([[0.5, 0.3], [-0.2, 0.7]]).b([[1.0], [0.0]]).g([[0.0], [1.0]]).d([[0.5], [0.0]]);
    let base = base.c([[1.0, 0.0], [0.3, 1.0]]).q([[0.01, 0.0], [0.0, 0.02]]).r([[0.01, 0.0], [0.0, 0.04]]);
    let constant = base.x0([1.0, -1.0]).p0([[1.0, 0.0], [0.0, 1.0]]).discrete().unwrap();
    let varying = Ltv::from_fn(constant.clone(), |k, m| m[Key::A][(0, 0)] = 0.5 * (k as f64).cos());
    let (prior, sampling) = (InputPrior::ar1(0.5, 1.0).unwrap(), Sampling::even(1.0).unwrap());
    for plant in [Model::from(constant.clone()), varying.into()] {
        let model = plant.sampled(&sampling).unwrap();
        let simulator = Simulator::new(plant, 30).unwrap().unknown_inputs([Signal::Uniform(1.0)]).unwrap();
        let simulator =
            simulator.known_inputs([Signal::Binary(1.0)]).unwrap().input_law(|_, x, d| d[0] -= x[0].sin());
        let study = Study::new(simulator, 40)
            .unwrap()
            .method("umv", || Umv::new(&model))
            .method("smoother", || Smoother::new(&model, prior))
            .method("lagged", || Augmented::with_lag(&model, prior, 4))
            .method("gillijns", || NamedFilter::new(&model, Named::GillijnsDeMoor))
            .method("delayed", || {
                Designer::new(Method::Delayed).design(constant.clone())?.observer(&sampling)
            });
        assert_same_figures(&study.run().unwrap(), &study.sample_by_sample().run().unwrap());
    }
}

#[test]
fn threads_and_shards_change_no_bit() {
    let model = examples::fang();
    let study = |threads: usize, seed: u64| {
        Study::new(fang(40).seed(seed), 333).unwrap().threads(threads).method("umv", || Umv::new(&model))
    };
    let whole = study(1, 5).run().unwrap();
    assert_eq!(study(7, 5).run().unwrap(), whole);
    assert_ne!(study(1, 6).run().unwrap().methods, whole.methods);
    assert_eq!(study(3, 5).sample_by_sample().run().unwrap(), study(1, 5).sample_by_sample().run().unwrap());
    // With 20 shards, some get no run.
    for count in [3, 20] {
        let saved = |index| serde_json::to_string(&study(2, 5).run_shard(index, count).unwrap()).unwrap();
        let shards = (1..=count).rev().map(|index| serde_json::from_str::<Shard>(&saved(index)).unwrap());
        assert_eq!(Shard::merge(shards).unwrap(), whole);
    }
    let part = |index, seed| study(1, seed).run_shard(index, 2).unwrap();
    let refusal = |shards: Vec<Shard>| Shard::merge(shards).unwrap_err().to_string();
    assert!(refusal(vec![part(1, 5), part(2, 6)]).contains("seed"));
    assert!(refusal(vec![part(1, 5), part(1, 5)]).contains("twice"));
    assert!(refusal(vec![part(2, 5)]).contains("1/2"));
}

#[test]
fn intervals_hold_the_true_figures_as_often_as_they_say() {
    let model = examples::fang();
    let mut held = [0; 2];
    for seed in 0..300 {
        let study =
            Study::new(fang(60).seed(seed), 32).unwrap().threads(1).method("umv", || Umv::new(&model));
        let overall = study.run().unwrap().methods[0].quantities[2].overall.unwrap();
        for ((held, figure), truth) in
            held.iter_mut().zip([overall.bias, overall.rmse]).zip([0.0, 0.097876_f64.sqrt()])
        {
            *held += usize::from((figure.interval[0]..figure.interval[1]).contains(&truth));
        }
    }
    // 285 are expected, with a deviation of 3.8.
    assert!(held.iter().all(|held| (273..=297).contains(held)), "{held:?}");
}

#[test]
fn every_observer_gets_the_figures_of_running_sample_by_sample() {
    let plant = Model::builder().a([[-1.0, 1.0], [0.0, -2.0]]).g([[0.0], [1.0]]).c([[1.0, 0.0], [0.3, 1.0]]);
    let plant = plant.r([[1e-4, 0.0], [0.0, 1e-4]]).dt(0.05).continuous().unwrap();
    let sampling = Sampling::even(0.05).unwrap();
    for &method in Method::ALL {
        let simulator =
            Simulator::new(plant.clone(), 40).unwrap().unknown_inputs([Signal::Uniform(1.0)]).unwrap();
        let observer = || Designer::new(method).design(plant.clone())?.observer(&sampling);
        let study = Study::new(simulator, 100).unwrap().method("observer", observer);
        let (ours, theirs) = (study.run().unwrap(), study.sample_by_sample().run().unwrap());
        for (ours, theirs) in ours.methods[0].quantities.iter().zip(&theirs.methods[0].quantities) {
            for (ours, theirs) in ours.over_time.iter().zip(&theirs.over_time) {
                assert_eq!(ours.is_some(), theirs.is_some(), "{method}");
                ours.iter().zip(theirs).for_each(|(a, b)| assert_near(a.rmse.value, b.rmse.value, 1e-9));
            }
        }
    }
}

#[test]
fn a_study_stops_when_asked_to() {
    let study = Study::new(fang(20), 1_000_000_000).unwrap().method("umv", || Umv::new(examples::fang()));
    assert_eq!(study.stop_when(|| true).run().unwrap_err(), uie_sim::SimError::Stopped);
}

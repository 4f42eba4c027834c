//! Files as each format version wrote them. They must keep opening, so they are never written again.

use uie::{Design, InputPrior, Method, Model, Options, Shard, Signal};

#[test]
fn a_version_1_design_of_every_method_recovers_a_constant_input() {
    let mut methods = Vec::new();
    for line in include_str!("stored/designs-v1.jsonl").lines() {
        let design: Design = serde_json::from_str(line).unwrap();
        methods.push(design.method());
        // Fang's example is steady under d = 1, and the others are a unit mass under a force of 3.
        let is_fang = design.method().name().starts_with("fang");
        let mut log = String::from("y1,y2\n");
        for t in (0..500).map(|k| 0.01 * f64::from(k)) {
            log += &if is_fang { "3.65,1.55\n".into() } else { format!("{},{}\n", 1.5 * t * t, 3.0 * t) };
        }
        let log = uie::io::LogReader::new(design.model()).read(log.as_bytes()).unwrap();
        let input = uie::estimate(&design, log, &Options::new()).unwrap().estimates().row(480).input()[0];
        assert!((input - if is_fang { 1.0 } else { 3.0 }).abs() < 1e-2, "{}: {input}", design.method());
    }
    assert_eq!(methods.len(), 18);
}

#[test]
fn a_version_1_shard_merges_with_one_of_today() {
    let model: Model = serde_json::from_str(include_str!("stored/model-v1.json")).unwrap();
    let options = Options::new().method(Method::Augmented).lag(1).input(Signal::Gaussian(1.0));
    let stored = || serde_json::from_str::<Shard>(include_str!("stored/half-v1.json")).unwrap();
    let merged = |options: Options| {
        Shard::merge([stored(), uie::study_shard(&model, 64, 4, (2, 2), &options).unwrap()])
    };
    assert_eq!(merged(options.clone().set("prior", "walk:0.5").unwrap()).unwrap().runs, 64);
    assert!(merged(options.prior(InputPrior::walk(0.6).unwrap())).is_err());
}

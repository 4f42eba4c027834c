//! Files as each format version wrote them. They must keep opening, so they are never written again.

mod replay;

use crate::Folder;

#[test]
fn version_1_models_and_designs_recover_a_constant_input() {
    // The steady outputs under d = 1, at which x = (2.5, 2.5).
    let log = format!("y1,y2\n{}", "3.65,1.55\n".repeat(200));
    for (file, flags) in [
        (include_str!("model-v1.json"), "--method umv"),
        (include_str!("filter-v1.json"), ""),
        (include_str!("observer-v1.json"), ""),
    ] {
        let folder = Folder::new().with("stored.json", file).with("log.csv", &log);
        let result = folder.run(&format!("estimate stored.json log.csv {flags}")).expect(0, &[]).stdout;
        let row =
            result.lines().nth(190).unwrap().split(',').skip(1).map(|cell| cell.parse::<f64>().unwrap());
        assert_eq!(row.zip([2.5, 2.5, 1.0]).filter(|(found, truth)| (found - truth).abs() < 1e-9).count(), 3);
    }
}

#[test]
fn a_version_1_shard_merges_to_the_figures_of_its_study() {
    let folder = Folder::new()
        .with("model.json", include_str!("model-v1.json"))
        .with("shard.json", include_str!("shard-v1.json"));
    let study = "montecarlo model.json --method umv --runs 32 --steps 4 --input gaussian:1 --json";
    let [merged, again] = ["merge shard.json --json", study].map(|command| {
        let report: serde_json::Value =
            serde_json::from_str(&folder.run(command).expect(0, &[]).stdout).unwrap();
        report["methods"][0]["rmse"]["d1"].as_f64().unwrap()
    });
    assert!((merged - again).abs() < 1e-12);
}

#[test]
fn a_design_in_place_of_a_model_is_called_one() {
    let folder = Folder::new().with("design.json", include_str!("filter-v1.json"));
    folder.run("analyze design.json").expect(2, &["this is a design"]);
}

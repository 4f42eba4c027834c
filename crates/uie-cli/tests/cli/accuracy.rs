//! How well `uie analyze` expects the inputs to be recovered.

use serde_json::{Value, json};

use crate::Folder;

#[test]
fn the_analysis_gives_errors_and_the_methods_that_swamp_an_input() {
    // The output is 2·d with noise of size 6, so an unbiased estimate has noise of size 3.
    let model = json!({
        "time": "discrete", "A": [[0.5]], "G": [[0]], "C": [[1]], "H": [[2]], "Q": [[0]], "R": [[36]], "P0": [[1]],
    });
    let folder = Folder::new().with("m.json", model.to_string());
    let words = |flags: &str| folder.run(&format!("analyze m.json {flags}")).expect(0, &[]).stdout;
    assert!(words("").contains("an error of at least 3"), "{}", words(""));
    assert!(words("--prior white:1").contains("umv: its noise would swamp"));
    assert!(!words("--prior white:4").contains("umv: its noise would swamp"));
    folder.run("analyze m.json --prior white").expect(2, &["white:STD"]);

    let found: Value = serde_json::from_str(&words("--prior white:4 --json")).unwrap();
    assert!((found["accuracy"][0]["error"].as_f64().unwrap() - 2.4).abs() < 1e-4);
    let umv = found["methods"].as_array().unwrap().iter().find(|trial| trial["method"] == "umv").unwrap();
    // 750 rows give a standard deviation to 2.6%.
    assert!((umv["input_noise"][0].as_f64().unwrap() / 3.0 - 1.0).abs() < 0.1, "{umv}");
}

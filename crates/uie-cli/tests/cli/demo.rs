//! `uie demo`

use crate::{Folder, column};

#[test]
fn the_printed_score_is_that_of_the_files_it_leaves() {
    let folder = Folder::new();
    let said = folder.run("demo").expect(0, &["agree with the model"]).stdout;
    let (truth, found) = (
        column(&folder.read("uie-demo/log.csv"), "wind"),
        column(&folder.read("uie-demo/result.csv"), "wind"),
    );
    let mean = truth.iter().sum::<f64>() / truth.len() as f64;
    let errors: f64 = truth.iter().zip(&found).map(|(a, b)| (a - b).powi(2)).sum();
    let fit = 100.0 * (1.0 - (errors / truth.iter().map(|a| (a - mean).powi(2)).sum::<f64>()).sqrt());
    assert!(fit > 80.0 && said.contains(&format!("{fit:.1}% for wind")), "{fit} in {said}");

    folder.run(said.lines().last().unwrap().trim().strip_prefix("uie ").unwrap()).expect(0, &[]);
    assert!(folder.read("result.csv") == folder.read("uie-demo/result.csv"));
}

#[test]
fn an_edited_file_is_never_replaced() {
    let folder = Folder::new();
    for _ in 0..2 {
        folder.run("demo").expect(0, &[]);
    }
    assert!(!folder.path("uie-demo-2").exists());
    let folder = folder.with("uie-demo/model.json", "my edits");
    assert!(folder.run("demo").expect(0, &[]).stdout.contains("uie-demo-2/report.html"));
    assert_eq!(folder.read("uie-demo/model.json"), "my edits");
    assert!(folder.read("uie-demo-2/report.html").contains("Wind on a two-storey frame"));
}

#[test]
fn the_pendulum_swings_far_and_its_torque_is_recovered() {
    let folder = Folder::new();
    folder.run("demo pendulum").expect(0, &["agree with the model"]);
    let log = folder.read("uie-demo/log.csv");
    assert!(column(&log, "encoder").iter().any(|&angle| angle > 0.9));
    let (truth, found) = (column(&log, "torque"), column(&folder.read("uie-demo/result.csv"), "torque"));
    let errors: f64 = truth.iter().zip(&found).map(|(a, b)| (a - b).powi(2)).sum();
    assert!((errors / truth.len() as f64).sqrt() < 0.15, "{errors}");
}

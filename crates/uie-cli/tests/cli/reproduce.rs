//! `uie reproduce`

use serde_json::Value;

use crate::Folder;

#[test]
fn an_example_is_shown_as_text_as_json_and_as_a_page() {
    let folder = Folder::new();
    let text = folder.run("reproduce polynomial --report page.html").expect(0, &[]).stdout;
    assert!(["paper", "HOLDS", "0.0354", "Of 2 claims"].iter().all(|part| text.contains(part)), "{text}");
    assert!(["input error", "order 4", "<svg"].iter().all(|part| folder.read("page.html").contains(part)));
    let json: Value =
        serde_json::from_str(&folder.run("reproduce van-der-pol --json").expect(0, &[]).stdout).unwrap();
    assert_eq!(json[0]["findings"][2]["verdict"], "fails");
    folder.run("reproduce airplane").expect(2, &["aircraft"]);
}

//! The commands of `e57156f/commands.sh`, run again on that release's files and held to what it answered.

use std::collections::BTreeSet;
use std::fs;
use std::path::Path;

use serde_json::Value;

use crate::Folder;

const RELEASE: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/cli/stored/e57156f");

/// What one command wrote in the release, and writes today.
struct Replay {
    file: String,
    released: String,
    today: String,
}

/// Runs the commands that wrote the files in the release's folder `kind`.
fn replay(kind: &str) -> Vec<Replay> {
    let release = Path::new(RELEASE);
    let folder = Folder::new();
    for entry in fs::read_dir(release).unwrap().map(Result::unwrap).filter(|entry| entry.path().is_file()) {
        fs::copy(entry.path(), folder.0.path().join(entry.file_name())).unwrap();
    }
    fs::create_dir(folder.path(kind)).unwrap();
    let mut replays = Vec::new();
    for line in folder.read("commands.sh").lines().filter_map(|line| line.strip_prefix("uie ")) {
        let file = line.rsplit(' ').next().unwrap();
        if !Path::new(file).starts_with(kind) {
            continue;
        }
        let today = match line.split_once(" > ") {
            Some((arguments, _)) => folder.run(arguments).expect(0, &[]).stdout,
            None => {
                folder.run(line).expect(0, &[]);
                folder.read(file)
            }
        };
        replays.push(Replay {
            file: file.into(),
            released: fs::read_to_string(release.join(file)).unwrap(),
            today,
        });
    }
    assert_eq!(replays.len(), fs::read_dir(release.join(kind)).unwrap().count());
    replays
}

/// Each value that is no list or object, with its JSON pointer.
fn leaves(value: &Value, pointer: String) -> Vec<(String, &Value)> {
    let below = |key: String, value| leaves(value, format!("{pointer}/{key}"));
    match value {
        Value::Array(list) => {
            list.iter().enumerate().flat_map(|(k, value)| below(k.to_string(), value)).collect()
        }
        Value::Object(map) => map.iter().flat_map(|(key, value)| below(key.clone(), value)).collect(),
        _ => vec![(pointer, value)],
    }
}

fn assert_same_model(Replay { file, released, today }: &Replay) {
    let [released, today]: [Value; 2] = [released, today].map(|text| serde_json::from_str(text).unwrap());
    for (key, part) in released.as_object().unwrap() {
        let entries = leaves(part, format!("/{key}"));
        assert_eq!(leaves(&today[key], String::new()).len(), entries.len(), "{file}: {key}");
        // An entry that should be zero holds the rounding of the matrix's others.
        let rounding =
            1e-14 * entries.iter().filter_map(|(_, entry)| entry.as_f64()).map(f64::abs).sum::<f64>();
        for (pointer, expected) in entries {
            let found = today.pointer(&pointer).unwrap_or(&Value::Null);
            let agrees = match (found.as_f64(), expected.as_f64()) {
                (Some(found), Some(expected)) => {
                    (found - expected).abs() <= 1e-10 * expected.abs() + rounding
                }
                _ => found == expected,
            };
            assert!(agrees, "{file}: {pointer} is {found}, and was {expected}");
        }
    }
}

fn assert_same_estimates(Replay { file, released, today }: &Replay) {
    let header = released.lines().next().unwrap();
    assert_eq!(today.lines().next().unwrap(), header, "{file}");
    assert_eq!(today.lines().count(), released.lines().count(), "{file}");
    for (index, name) in header.split(',').enumerate() {
        let [released, today]: [Vec<Option<f64>>; 2] = [released, today].map(|csv| {
            csv.lines().skip(1).map(|row| row.split(',').nth(index).unwrap().parse().ok()).collect()
        });
        // The engine's fast paths promise six digits, and which of them runs depends on the processor.
        let tolerance = 1e-6 * released.iter().flatten().fold(0.0, |largest, value| value.abs().max(largest));
        for (row, (found, expected)) in today.into_iter().zip(released).enumerate() {
            let agrees = found.zip(expected).map_or(found == expected, |(a, b)| (a - b).abs() <= tolerance);
            assert!(agrees, "{file}: {name} in row {row} is {found:?}, and was {expected:?}");
        }
    }
}

/// Each key with the type of its value. The entries of a list count as one.
fn schema(json: &str) -> BTreeSet<(String, &'static str)> {
    let value = serde_json::from_str(json).unwrap();
    let entry = |(pointer, value): (String, &Value)| {
        let steps = pointer.split('/').map(|step| if step.parse::<usize>().is_ok() { "*" } else { step });
        let kind = match value {
            Value::Bool(_) => "boolean",
            Value::Number(_) => "number",
            Value::String(_) => "text",
            _ => "null",
        };
        (steps.collect::<Vec<_>>().join("/"), kind)
    };
    leaves(&value, String::new()).into_iter().map(entry).collect()
}

#[test]
fn identified_models_structures_priors_and_designs_give_the_released_numbers() {
    for replay in replay("results") {
        if replay.file.ends_with(".json") {
            assert_same_model(&replay)
        } else {
            assert_same_estimates(&replay)
        }
    }
}

#[test]
fn summaries_keep_their_released_keys_and_types() {
    for Replay { file, released, today } in replay("keys") {
        let [released, today] = [released, today].map(|json| schema(&json));
        let lost: Vec<_> = released.difference(&today).collect();
        assert!(lost.is_empty(), "{file} has lost {lost:?}");
    }
}

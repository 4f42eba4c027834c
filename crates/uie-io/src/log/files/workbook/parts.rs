//! Where a workbook's parts are. None has a fixed name: each is found through the relationships of another.

use super::xml::{Node, attribute, walk};
use crate::IoError;
use crate::archive::Archive;
use crate::limits::Budget;
use crate::text::decode;

/// A link from one part to another.
pub(super) struct Relationship {
    pub(super) id: String,
    /// The last word of its type, such as `worksheet`.
    pub(super) kind: String,
    pub(super) part: String,
}

/// The name of the part that holds the relationships of `owner`. The package itself has an empty name.
pub(super) fn list_of(owner: &str) -> String {
    let (folder, file) = owner.split_at(owner.rfind('/').map_or(0, |slash| slash + 1));
    format!("{folder}_rels/{file}.rels")
}

pub(super) fn relationships(
    owner: &str,
    archive: &mut Archive<'_>,
    budget: &mut Budget,
) -> Result<Vec<Relationship>, IoError> {
    let mut found = Vec::new();
    walk(&archive.content(&list_of(owner), budget)?, |node| {
        if let Node::Open("Relationship", tag) = node {
            budget.count_variables(1)?;
            let [id, kind, target] =
                ["Id", "Type", "Target"].map(|name| attribute(tag, name).unwrap_or_default());
            found.push(Relationship {
                id,
                kind: kind.rsplit('/').next().unwrap_or_default().into(),
                part: resolve(owner, &target),
            });
        }
        Ok(true)
    })?;
    Ok(found)
}

/// The part that `target` names, from the folder of `owner`.
fn resolve(owner: &str, target: &str) -> String {
    let mut path: Vec<&str> =
        if target.starts_with(['/', '\\']) { Vec::new() } else { owner.split('/').collect() };
    path.pop();
    for step in target.split(['/', '\\']) {
        match step {
            "" | "." => {}
            ".." => drop(path.pop()),
            _ => path.push(step),
        }
    }
    path.join("/")
}

/// The content of a part, whose name an archive may hold with or without the escapes of a URI, such as `%20`.
pub(super) fn content(
    part: &str,
    archive: &mut Archive<'_>,
    budget: &mut Budget,
) -> Result<Vec<u8>, IoError> {
    if archive.find(part).is_some() {
        return archive.content(part, budget);
    }
    let mut pieces = part.split('%');
    let mut bytes = pieces.next().unwrap_or_default().as_bytes().to_vec();
    for piece in pieces {
        match piece.get(..2).and_then(|digits| u8::from_str_radix(digits, 16).ok()) {
            Some(byte) => bytes.extend([byte].into_iter().chain(piece.bytes().skip(2))),
            None => bytes.extend([b'%'].into_iter().chain(piece.bytes())),
        }
    }
    archive.content(&decode(&bytes), budget)
}

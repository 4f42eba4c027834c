//! Walking through a workbook's XML.

use quick_xml::escape::resolve_predefined_entity;
use quick_xml::events::{BytesStart, Event};
use quick_xml::{Reader, XmlVersion};

use crate::IoError;

/// Far deeper than any workbook nests.
const DEEPEST: usize = 64;

pub(super) enum Node<'a> {
    Open(&'a str, &'a BytesStart<'a>),
    Text(&'a str),
    Close(&'a str),
}

/// Visits the nodes of `xml`, by their names without a prefix, until `visit` gives false.
pub(super) fn walk(
    xml: &[u8],
    mut visit: impl FnMut(Node<'_>) -> Result<bool, IoError>,
) -> Result<(), IoError> {
    let mut reader = Reader::from_reader(xml);
    reader.config_mut().expand_empty_elements = true;
    let mut depth = 0;
    loop {
        let goes_on = match reader.read_event().map_err(IoError::damaged)? {
            Event::Start(_) if depth == DEEPEST => return Err(IoError::damaged("its XML nests too deeply")),
            Event::Start(tag) => {
                depth += 1;
                visit(Node::Open(tag.local_name().into_inner(), &tag))?
            }
            Event::End(tag) => {
                depth -= 1;
                visit(Node::Close(tag.local_name().into_inner()))?
            }
            Event::Text(text) => visit(Node::Text(&text))?,
            Event::CData(text) => visit(Node::Text(&text))?,
            Event::GeneralRef(name) => {
                let letter = name.resolve_char_ref().map_err(IoError::damaged)?.map(String::from);
                visit(Node::Text(letter.as_deref().or(resolve_predefined_entity(&name)).unwrap_or("?")))?
            }
            Event::Eof if depth > 0 => return Err(IoError::damaged("its XML is not whole")),
            Event::Eof => false,
            _ => true,
        };
        if !goes_on {
            return Ok(());
        }
    }
}

pub(super) fn attribute(tag: &BytesStart<'_>, name: &str) -> Option<String> {
    let mut all = tag.attributes();
    let found =
        all.with_checks(false).map_while(Result::ok).find(|own| own.key.local_name().into_inner() == name)?;
    Some(found.normalized_value(XmlVersion::Implicit1_0).ok()?.into())
}

pub(super) fn count(tag: &BytesStart<'_>, name: &str) -> Option<usize> {
    attribute(tag, name)?.parse().ok()
}

pub(super) fn is_set(tag: &BytesStart<'_>, name: &str) -> bool {
    matches!(attribute(tag, name).as_deref(), Some("1" | "true"))
}

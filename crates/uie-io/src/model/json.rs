//! The JSON model file. Its keys and shapes are `uie-model`'s; this adds encodings, hints and layout.

use std::io::{self, Write};
use std::path::{Path, PathBuf};

use serde::de::{DeserializeOwned, IgnoredAny};
use serde::{Deserialize, Serialize};
use serde_json::Value;
use serde_json::ser::{Formatter, Serializer};
use uie_model::Model;

use super::size::{self, Outline};
use super::{file, forms, parametric};
use crate::{IoError, Remarks, arrays};

/// Other files that the model names are in `folder`.
pub(super) fn read(bytes: &[u8], folder: &Path, remarks: &mut Remarks) -> Result<Model, IoError> {
    let text = file::text(bytes, remarks)?;
    if text.trim().is_empty() {
        return Err(IoError::format("the model file is empty"));
    }
    let outline: Result<Outline, _> = serde_json::from_str(&text);
    let has = |key: &str| {
        outline.as_ref().map_or_else(|_| text.contains(&format!("{key:?}")), |found| found.has(key))
    };
    let is_parametric = parametric::TELLING.into_iter().any(has);
    if is_parametric || forms::recognises(has) {
        let mut keys = parse(&text)?;
        if is_parametric {
            parametric::keep_order(&mut keys, &text);
        }
        return from_value(keys, folder, remarks);
    }
    outline.iter().try_for_each(size::check_outline)?;
    parse(&text)
}

/// The files that the model file at `path` names. `None` if it is no JSON, or of a form that names none.
pub(super) fn named_files(path: &Path) -> Option<Vec<PathBuf>> {
    // A pipe can be read only once.
    let bytes =
        path.is_file().then(|| file::contents(path))?.ok().filter(|bytes| !arrays::recognises(bytes))?;
    let text = file::text(&bytes, &mut Remarks::default()).ok()?;
    let outline: Outline = serde_json::from_str(&text).ok()?;
    let keys = forms::recognises(|key| outline.has(key)).then(|| serde_json::from_str(&text))?.ok()?;
    Some(forms::named_files(&keys, path.parent()?))
}

pub(super) fn from_value(value: Value, folder: &Path, remarks: &mut Remarks) -> Result<Model, IoError> {
    match value {
        Value::Object(keys) if parametric::TELLING.iter().any(|&key| keys.contains_key(key)) => {
            parametric::read(keys, folder, remarks)
        }
        value => plain(value, folder, remarks),
    }
}

/// A model whose matrices hold no expressions.
pub(super) fn plain(mut value: Value, folder: &Path, remarks: &mut Remarks) -> Result<Model, IoError> {
    let mut geometry = None;
    if let Value::Object(keys) = &mut value
        && forms::recognises(|key| keys.contains_key(key))
    {
        geometry = forms::expand(keys, folder, remarks)?;
    }
    Outline::deserialize(&value).iter().try_for_each(size::check_outline)?;
    let model = Model::deserialize(value).map_err(|error| IoError::Format(error.to_string()))?;
    let Some(geometry) = geometry else { return Ok(model) };
    Ok(model.to_builder()?.geometry(geometry).continuous()?.into())
}

fn parse<T: DeserializeOwned>(text: &str) -> Result<T, IoError> {
    serde_json::from_str(text).map_err(|error| {
        let line = text.lines().nth(error.line().saturating_sub(1)).unwrap_or_default();
        let near = line.get(error.column().saturating_sub(1)..).unwrap_or_default();
        let hint = if ["NaN", "Inf", "-Inf"].iter().any(|word| near.starts_with(word)) {
            "; a model's numbers must be finite, not NaN or Infinity"
        } else if near.starts_with(['/', '#', '%']) {
            "; JSON has no comments, so use the key \"description\""
        } else if near.starts_with('`') {
            "; remove the code fence"
        } else if !text.trim_start().starts_with('{') {
            "; a model is a JSON object, a MAT file or an npz file, and comes before the log"
        } else if serde_json::from_str::<IgnoredAny>(text).is_err_and(|syntax| syntax.is_eof()) {
            "; the file is cut short"
        } else {
            ""
        };
        IoError::Format(format!("{error}{hint}"))
    })
}

/// Writes `model` as JSON, with a line for each row of a matrix. Numbers round-trip exactly.
pub fn write_model(model: &Model, mut sink: impl Write) -> io::Result<()> {
    model.serialize(&mut Serializer::with_formatter(&mut sink, RowPerLine::default()))?;
    sink.write_all(b"\n")
}

#[derive(Default)]
struct RowPerLine {
    /// The lists that are open.
    depth: usize,
    /// The objects that are open. The third from outside stands on one line, as a parameter does.
    objects: usize,
    /// Whether a comma was just written, and still lacks its space or line end.
    after_comma: bool,
    /// Whether a list was just closed.
    after_list: bool,
}

impl RowPerLine {
    fn new_line<W: ?Sized + Write>(&self, sink: &mut W) -> io::Result<()> {
        write!(sink, "\n{:1$}", "", 2 * (self.depth + self.objects))
    }

    fn is_inline(&self) -> bool {
        self.objects > 2 || self.depth > 0
    }

    fn space<W: ?Sized + Write>(&mut self, sink: &mut W) -> io::Result<()> {
        sink.write_all(if std::mem::take(&mut self.after_comma) { b" " } else { b"" })
    }
}

impl Formatter for RowPerLine {
    fn begin_object<W: ?Sized + Write>(&mut self, sink: &mut W) -> io::Result<()> {
        self.space(sink)?;
        self.objects += 1;
        sink.write_all(b"{")
    }

    fn begin_object_key<W: ?Sized + Write>(&mut self, sink: &mut W, first: bool) -> io::Result<()> {
        sink.write_all(if first { b"" } else { b"," })?;
        self.after_comma = !first && self.is_inline();
        if self.is_inline() { Ok(()) } else { self.new_line(sink) }
    }

    fn begin_object_value<W: ?Sized + Write>(&mut self, sink: &mut W) -> io::Result<()> {
        sink.write_all(b": ")
    }

    fn end_object<W: ?Sized + Write>(&mut self, sink: &mut W) -> io::Result<()> {
        let is_inline = self.is_inline();
        self.objects -= 1;
        self.after_list = false;
        if !is_inline {
            self.new_line(sink)?;
        }
        sink.write_all(b"}")
    }

    fn begin_array<W: ?Sized + Write>(&mut self, sink: &mut W) -> io::Result<()> {
        if self.depth > 0 {
            self.new_line(sink)?;
        }
        (self.depth, self.after_list) = (self.depth + 1, false);
        sink.write_all(b"[")
    }

    fn begin_array_value<W: ?Sized + Write>(&mut self, sink: &mut W, first: bool) -> io::Result<()> {
        self.after_comma = !first;
        sink.write_all(if first { b"" } else { b"," })
    }

    fn end_array<W: ?Sized + Write>(&mut self, sink: &mut W) -> io::Result<()> {
        self.depth -= 1;
        if std::mem::replace(&mut self.after_list, true) {
            self.new_line(sink)?;
        }
        sink.write_all(b"]")
    }

    fn write_f64<W: ?Sized + Write>(&mut self, sink: &mut W, value: f64) -> io::Result<()> {
        self.space(sink)?;
        sink.write_all(zmij::Buffer::new().format(value).as_bytes())
    }

    fn write_u64<W: ?Sized + Write>(&mut self, sink: &mut W, value: u64) -> io::Result<()> {
        self.space(sink)?;
        write!(sink, "{value}")
    }

    fn write_i64<W: ?Sized + Write>(&mut self, sink: &mut W, value: i64) -> io::Result<()> {
        self.space(sink)?;
        write!(sink, "{value}")
    }

    fn begin_string<W: ?Sized + Write>(&mut self, sink: &mut W) -> io::Result<()> {
        self.space(sink)?;
        sink.write_all(b"\"")
    }
}

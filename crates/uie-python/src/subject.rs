//! A model or a finished design, held for Python.

use std::path::PathBuf;

use pyo3::prelude::*;
use uie::io::{ModelReader, write_model};
use uie::{Design, Error, Float, Language, Model, ModelSource, Target};

use crate::error::{exception, warnings};
use crate::worker;

/// A model, or a finished design with its model.
#[pyclass(frozen, module = "uie._native")]
pub(crate) struct Subject {
    model: Model,
    design: Option<Design>,
}

type Exported = (Vec<PathBuf>, Vec<(String, String)>);

impl From<Model> for Subject {
    fn from(model: Model) -> Self {
        Self { model, design: None }
    }
}

impl From<Design> for Subject {
    fn from(design: Design) -> Self {
        Self { model: design.model().clone(), design: Some(design) }
    }
}

impl Subject {
    pub(crate) fn source(&self) -> ModelSource {
        self.design.as_ref().map_or_else(|| (&self.model).into(), Into::into)
    }

    fn file(&self) -> uie::Result<String> {
        if let Some(design) = &self.design {
            return Ok(serde_json::to_string_pretty(design)? + "\n");
        }
        let mut text = Vec::new();
        write_model(&self.model, &mut text)?;
        Ok(String::from_utf8_lossy(&text).into())
    }
}

#[pymethods]
impl Subject {
    /// The model that has these keys of a model file, and the reader's notes and warnings.
    #[staticmethod]
    fn parse_model(py: Python<'_>, json: String) -> PyResult<(Self, Vec<String>, Vec<String>)> {
        worker::run(py, move |_| {
            let loaded = ModelReader::new().read_keys(&json)?;
            Ok((loaded.model.into(), loaded.remarks.notes, loaded.remarks.warnings))
        })
    }

    /// The model alone.
    fn model(&self) -> Self {
        self.model.clone().into()
    }

    /// The names of the states, the known inputs, the unknown inputs and the outputs.
    fn names(&self) -> [&[String]; 4] {
        let names = self.model.names();
        [names.states(), names.inputs(), names.unknown_inputs(), names.outputs()]
    }

    /// The text of its file.
    fn json(&self) -> PyResult<String> {
        self.file().map_err(exception)
    }

    /// Writes a design as code, and gives the files' paths and the warnings.
    fn export(
        &self,
        py: Python<'_>,
        folder: PathBuf,
        lang: &str,
        name: String,
        float: &str,
        outliers: &str,
    ) -> PyResult<Exported> {
        let invalid = |message: &str| exception(Error::Usage(message.into()));
        let language = match lang {
            "c" => Language::C,
            "rust" => Language::Rust,
            _ => return Err(invalid("lang must be c or rust")),
        };
        let float = match float {
            "f64" => Float::F64,
            "f32" => Float::F32,
            _ => return Err(invalid("float must be f64 or f32")),
        };
        let target = Target::new(language).name(name).float(float);
        let target = match outliers {
            "keep" => target,
            "drop" => target.drop_outliers(),
            _ => return Err(invalid("outliers must be drop or keep")),
        };
        let design = self.design.clone().ok_or_else(|| invalid("only a design can be exported"))?;
        worker::run(py, move |_| {
            let code = uie::export(&design, &target)?;
            Ok((code.save(folder)?, warnings(&code.summary)))
        })
    }
}

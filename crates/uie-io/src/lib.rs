//! Model files (JSON, MATLAB and NumPy), logs as people and instruments save them, and results.
//!
//! A reader returns a whole, valid answer or an [`IoError`] that names the cause. What it had to assume is in
//! its [`Remarks`]; it prints nothing. A remedy names a method of the reader, such as [`LogReader::time_scale`].
//!
//! ```
//! use uie_io::{LogReader, ModelReader};
//!
//! let file = r#"{"time": "discrete", "dt": 0.5, "A": 0.9, "G": 1, "C": 1, "outputs": ["level"]}"#;
//! let model = ModelReader::new().read(file.as_bytes())?.model;
//!
//! // A title, units, semicolons, decimal commas, and no row at 1 s.
//! let sheet = "Tank 3\nTime (s);Level (m)\n0;1,25\n0,5;1,5\n1,5;2\n";
//! let log = LogReader::new(&model).read(sheet.as_bytes())?;
//! assert_eq!(log.times, [0.0, 0.5, 1.0, 1.5]);
//! assert_eq!(log.record.outputs(1), [1.5]);
//! assert!(log.record.outputs(2)[0].is_nan());
//! # Ok::<(), uie_io::IoError>(())
//! ```

mod archive;
mod arrays;
mod error;

pub mod limits;
mod log;
mod model;
mod output;
mod poles;
mod response;

mod text;
mod writer;

pub use error::IoError;
pub use log::{Columns, DecimalMark, Log, LogReader, LogStream, Offset, Place, Row};
pub use model::{Domain, LoadedModel, ModelReader, Unknown, write_model};
pub use output::OutputFile;
pub use response::{LoadedResponse, read_response};

pub use text::split_names;
pub use uie_codegen as export;
pub use uie_model::{Estimate, Key, Model, ModelError, Names, Record, Remarks, Sampling};
pub use writer::{Format, ResultWriter, TableWriter};

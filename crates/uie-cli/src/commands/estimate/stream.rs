//! Answering standard input row by row, in memory that does not grow with the log.

use std::cell::RefCell;
use std::collections::VecDeque;
use std::io::{self, Read};

use uie_io::{IoError, LogReader, ResultWriter};
use uie_model::{Estimate, Estimator};

use super::Job;
use super::log_args::STANDARD_INPUT;
use crate::failure::{Failure, Outcome};
use crate::output::Output;

/// There from the first estimate on, which shows whether the method has standard deviations.
type Writer<'a> = RefCell<Option<ResultWriter<&'a mut Output>>>;

/// Standard input, which hands on the answers so far whenever it might have to wait. A live log is answered at
/// once, and a fast one is still written in blocks.
struct FlushFirst<'a, 'b>(&'a Writer<'b>);

impl Read for FlushFirst<'_, '_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.0.borrow_mut().as_mut().map_or(Ok(()), ResultWriter::flush)?;
        io::stdin().read(buffer)
    }
}

pub(super) fn run(
    job: &mut Job<'_>,
    mut estimator: Box<dyn Estimator>,
    reader: &LogReader,
    output: &mut Output,
) -> Outcome {
    let located = |error: IoError| Failure::from(error).about(STANDARD_INPUT);
    let (writer, mut output): (Writer<'_>, _) = (RefCell::new(None), Some(output));
    let mut log = reader.stream(FlushFirst(&writer)).map_err(located)?;
    // The time and the truth of each row that waits for later samples.
    let mut waiting: VecDeque<f64> = VecDeque::new();
    let mut answer = |estimate: Estimate<'_>, waiting: &mut VecDeque<f64>| {
        let time = waiting.pop_front().unwrap_or(f64::NAN);
        job.tally.add(time, &estimate, waiting.drain(..estimate.mean().len().min(waiting.len())));
        let mut writer = writer.borrow_mut();
        if let Some(output) = output.take() {
            *writer = Some(ResultWriter::new(output, job.model.names(), estimate.std().is_some()));
        }
        writer.as_mut().map_or(Ok(()), |writer| writer.row(time, &estimate))
    };
    let mut answer_all = || -> Outcome {
        while let Some(row) = log.next_row().map_err(located)? {
            waiting.push_back(row.time);
            waiting.extend(row.truth);
            if let Some(estimate) = estimator.push(row.outputs, row.inputs)? {
                answer(estimate, &mut waiting)?;
            }
        }
        while let Some(estimate) = estimator.drain()? {
            answer(estimate, &mut waiting)?;
        }
        Ok(())
    };
    // The rows before a bad one get their answers, however the input was cut into reads.
    let answered = answer_all();
    let flushed = writer.borrow_mut().as_mut().map_or(Ok(()), ResultWriter::flush);
    answered?;
    flushed?;
    let remarks = log.finish().map_err(located)?;
    job.summary.line("log", format!("{} rows, answered as they came", job.tally.rows));
    job.summary.remarks("log", &remarks);
    Ok(())
}

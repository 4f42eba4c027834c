//! Answering a log row by row as it arrives, in memory that does not grow with it.

use std::cell::RefCell;
use std::collections::VecDeque;
use std::io::{self, Read, Write};

use uie_io::{Format, IoError, LogReader, Remarks, ResultWriter};
use uie_model::{Estimate, Estimator, Names};

use super::live::Dropped;
use super::page::page;
use super::tally::Tally;
use super::{Findings, Run, Traces};

use crate::{Error, ModelSource, Options, Result, Summary};

/// Reads a log from `input`, which messages call `name`, and writes the result to `output`.
///
/// Each row is answered as soon as the method allows. A method that needs the whole log waits for it. If the reader
/// of `output` leaves, the run ends there, and is no error. With a `report`, its page is written at the end.
pub fn estimate_stream(
    model: impl Into<ModelSource>,
    name: &str,
    input: impl Read,
    output: impl Write,
    format: Format,
    report: Option<&mut dyn Write>,
    options: &Options,
) -> Result<Findings> {
    let unless_closed = |error: Error| if error.is_closed_pipe() { Ok(()) } else { Err(error) };
    let mut run = Run::open(&model.into(), options)?;
    let reader = run.log_reader()?;
    let Some(estimator) = run.causal_estimator()? else {
        let result = run.whole(reader.read(input).map_err(located(name))?, name)?;
        result.write(output, format).or_else(unless_closed)?;
        report.map_or(Ok(()), |report| report.write_all(result.report().as_bytes()))?;
        return Ok(result.findings);
    };
    let mut estimator = run.screened(estimator);
    let mut dropped = Dropped::default();
    let sizes = run.model.dimensions();
    let mut tally = Tally::new(&run.model);
    let mut traces = report.as_ref().map(|_| Traces::new(sizes, None));
    let answers =
        RefCell::new(Answers { names: run.model.names(), format, unused: Some(output), writer: None });
    let answered = {
        let records = Records { tally: &mut tally, traces: &mut traces, dropped: &mut dropped };
        answer(&mut estimator, &reader, name, input, &answers, records)
    };
    // The rows before a bad one get their answers, however the input was cut into reads.
    let finished = answers.into_inner().writer.map_or(Ok(()), |writer| writer.finish().map(drop));
    match answered.and_then(|remarks| Ok(finished.map(|()| remarks)?)) {
        Ok(remarks) => {
            let mut part = Summary::default();
            part.note("log", format!("{} rows, answered as they came", tally.rows));
            part.remarks("log", &remarks);
            part.remarks("log", &estimator.remarks(run.model.names()));
            run.summary.announce(part, options);
        }
        Err(error) => unless_closed(error)?,
    }
    run.report(&dropped);
    let findings = run.conclude(&tally);
    if let Some((report, traces)) = report.zip(traces) {
        let title = format!("{} · {name}", run.title);
        report.write_all(page(&title, &run.model, &findings, &traces, Vec::new(), &[]).html().as_bytes())?;
    }
    Ok(findings)
}

fn located(name: &str) -> impl Fn(IoError) -> Error {
    move |error| Error::from(error).about(name)
}

/// The result's writer. It starts at the first estimate, which shows whether the method has standard deviations.
struct Answers<'a, W> {
    names: &'a Names,
    format: Format,
    unused: Option<W>,
    writer: Option<ResultWriter<W>>,
}

impl<W: Write> Answers<'_, W> {
    fn row(&mut self, time: f64, estimate: &Estimate<'_>) -> io::Result<()> {
        if let Some(output) = self.unused.take() {
            self.writer =
                Some(ResultWriter::in_format(output, self.names, estimate.std().is_some(), self.format));
        }
        self.writer.as_mut().map_or(Ok(()), |writer| writer.row(time, estimate))
    }

    fn flush(&mut self) -> io::Result<()> {
        self.writer.as_mut().map_or(Ok(()), ResultWriter::flush)
    }
}

/// A source that hands on the answers so far whenever it might have to wait. A live log is answered at once, and a
/// fast one is still written in blocks.
struct FlushFirst<'a, 'b, R, W> {
    input: R,
    answers: &'a RefCell<Answers<'b, W>>,
}

impl<R: Read, W: Write> Read for FlushFirst<'_, '_, R, W> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.answers.borrow_mut().flush()?;
        self.input.read(buffer)
    }
}

/// What is kept of the rows.
struct Records<'a> {
    tally: &'a mut Tally,
    traces: &'a mut Option<Traces>,
    dropped: &'a mut Dropped,
}

fn answer(
    estimator: &mut dyn Estimator,
    reader: &LogReader,
    name: &str,
    input: impl Read,
    answers: &RefCell<Answers<'_, impl Write>>,
    Records { tally, traces, dropped }: Records<'_>,
) -> Result<Remarks> {
    let mut log = reader.stream(FlushFirst { input, answers }).map_err(located(name))?;
    // The time and the truth of each row that waits for later samples.
    let mut waiting: VecDeque<f64> = VecDeque::new();
    let mut truth = Vec::new();
    let mut answer = |estimate: Estimate<'_>, waiting: &mut VecDeque<f64>, tally: &mut Tally| {
        let time = waiting.pop_front().unwrap_or(f64::NAN);
        truth.clear();
        truth.extend(waiting.drain(..estimate.mean().len()));
        tally.add(&estimate, truth.iter().copied().enumerate());
        traces.iter_mut().for_each(|traces| traces.add(time, &estimate, |index| truth[index]));
        answers.borrow_mut().row(time, &estimate)
    };
    for k in 0.. {
        let Some(row) = log.next_row().map_err(located(name))? else { break };
        tally.add_sample(row.outputs, row.inputs);
        waiting.push_back(row.time);
        waiting.extend(row.truth);
        if let Some(estimate) = estimator.push(row.outputs, row.inputs)? {
            answer(estimate, &mut waiting, tally)?;
        }
        dropped.add(estimator, k, row.outputs);
    }
    while let Some(estimate) = estimator.drain()? {
        answer(estimate, &mut waiting, tally)?;
    }
    log.finish().map_err(located(name))
}

//! Prints the records of a source as JSON Lines.
//!
//! ```text
//! cargo run --example records -- SOURCE [ENCODING]
//! ```

use std::error::Error;
use std::io::{self, BufWriter, Write};
use std::process::ExitCode;

use qc_source::{Source, SourceOptions};

fn main() -> ExitCode {
    print_records().unwrap_or_else(|error| {
        eprintln!("error: {error}");
        ExitCode::from(2)
    })
}

fn print_records() -> Result<ExitCode, Box<dyn Error>> {
    let mut arguments = std::env::args_os().skip(1);
    let path = arguments.next().ok_or("usage: records SOURCE [ENCODING]")?;
    let encoding = arguments.next().map(|label| label.to_string_lossy().parse()).transpose()?;
    let source = Source::open(path, &SourceOptions::default().with_encoding(encoding))?;
    let progress = source.progress();
    let mut output = BufWriter::new(io::stdout().lock());
    let mut status = ExitCode::SUCCESS;
    for item in source {
        match item {
            Ok(record) => {
                writeln!(
                    output,
                    "{}",
                    serde_json::json!({"id": record.id, "query": record.query})
                )?;
            }
            Err(error) if error.is_fatal() => return Err(error.into()),
            Err(error) => {
                eprintln!("warning: {error}");
                status = ExitCode::FAILURE;
            }
        }
    }
    output.flush()?;
    if progress.skipped() > 0 {
        eprintln!("skipped for holding no query: {}", progress.skipped());
    }
    Ok(status)
}

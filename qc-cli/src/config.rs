//! Reads `qc serve --config FILE`, whose keys are the names of the flags.

use anyhow::{Context, anyhow, bail};
use clap::parser::ValueSource;
use clap::{Arg, ArgMatches, Command};
use std::ffi::OsString;
use std::path::PathBuf;
use toml::{Table, Value};

/// The process's arguments, with a flag for each key of the file that no flag or variable has set.
pub(crate) fn arguments(command: fn() -> Command) -> anyhow::Result<Vec<OsString>> {
    let mut given = Vec::from_iter(std::env::args_os());
    if !given.iter().any(|word| word.as_encoded_bytes().starts_with(b"--config")) {
        return Ok(given);
    }
    let mut command = command();
    command.build();
    // The file may have what is required, so mistakes are reported only once it has been read.
    let matches = command.clone().ignore_errors(true).try_get_matches_from(&given).ok();
    let serve = matches
        .as_ref()
        .and_then(|own| own.subcommand_matches("serve"))
        .zip(command.find_subcommand("serve"));
    if let Some((matches, serve)) = serve
        && let Some(path) = matches.get_one::<PathBuf>("config")
    {
        let flags = std::fs::read_to_string(path)
            .map_err(Into::into)
            .and_then(|text| flags(&text, serve, matches));
        given.extend(flags.with_context(|| format!("--config {}", path.display()))?);
    }
    Ok(given)
}

fn flags(text: &str, serve: &Command, given: &ArgMatches) -> anyhow::Result<Vec<OsString>> {
    let mut flags = Vec::new();
    for (key, value) in text.trim_start_matches('\u{feff}').parse::<Table>()? {
        let is_setting =
            |own: &&Arg| !matches!(own.get_long(), None | Some("config" | "help" | "version"));
        let flag =
            serve.get_arguments().filter(is_setting).find(|own| own.get_long() == Some(&key));
        let flag = flag.ok_or_else(|| {
            anyhow!(
                "unknown key `{}`; the keys are the flags of `qc serve --help`, as in max-rows",
                key.escape_debug()
            )
        })?;
        let own = flags_for(flag, &key, value)?;
        if !matches!(
            given.value_source(flag.get_id().as_str()),
            Some(ValueSource::CommandLine | ValueSource::EnvVariable)
        ) {
            flags.extend(own.into_iter().map(OsString::from));
        }
    }
    Ok(flags)
}

fn flags_for(flag: &Arg, key: &str, value: Value) -> anyhow::Result<Vec<String>> {
    let may_stand_alone = flag.get_num_args().is_none_or(|range| range.min_values() == 0);
    let text = match value {
        Value::Boolean(is_on) if may_stand_alone => {
            return Ok(Vec::from_iter(is_on.then(|| format!("--{key}"))));
        }
        _ if !flag.get_action().takes_values() => bail!("`{key}` is true or false"),
        Value::Array(all) => {
            return Ok(all
                .into_iter()
                .map(|own| flags_for(flag, key, own))
                .collect::<Result<Vec<_>, _>>()?
                .concat());
        }
        Value::String(text) => text,
        Value::Integer(number) => number.to_string(),
        Value::Float(number) => number.to_string(),
        other => bail!("`{key}` takes a string or a number, and not a {}", other.type_str()),
    };
    Ok(vec![format!("--{key}={text}")])
}

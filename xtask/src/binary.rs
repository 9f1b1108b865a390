use std::path::PathBuf;

/// Builds the release `qc`, which lands beside this program.
pub(crate) fn build_qc() -> anyhow::Result<PathBuf> {
    let cargo = std::env::var_os("CARGO").unwrap_or_else(|| "cargo".into());
    // With xtask in the list, features resolve as they did for this build, and little is redone.
    let mut build = std::process::Command::new(cargo);
    build.args(["build", "--release", "--quiet", "-p", "qc-cli", "-p", "xtask", "--bin", "qc"]);
    anyhow::ensure!(
        build.current_dir(env!("CARGO_MANIFEST_DIR")).status()?.success(),
        "qc does not build"
    );
    Ok(std::env::current_exe()?.with_file_name(format!("qc{}", std::env::consts::EXE_SUFFIX)))
}

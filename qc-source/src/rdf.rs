//! Files of RDF.

use std::fmt;
use std::io::Read;
use std::path::Path;

use oxrdf::Quad;
use oxrdfio::{RdfFormat, RdfParser};
use qc_rdfio::{Quads, ReadError};

use crate::compression::Inflation;
use crate::input::{self, Bytes};
use crate::{Cause, Limit, SourceError, SourceOptions, compression, encoding};

/// A file of RDF, read as a stream, with every term as it is written.
///
/// Its extension gives the syntax. The default is TriG, which covers Turtle and N-Triples.
///
/// ```
/// use qc_source::{RdfFile, SourceOptions};
///
/// let file = RdfFile::from_reader("ages.ttl", &b"<ann> <age> 034 ."[..], &SourceOptions::default())?;
/// let quad = file.with_base(Some("http://example.org/"))?.quads().next().unwrap()?;
/// assert!(quad.to_string().starts_with(r#"<http://example.org/ann> <http://example.org/age> "034""#));
/// # Ok::<(), qc_source::SourceError>(())
/// ```
pub struct RdfFile {
    name: String,
    parser: RdfParser,
    bytes: Bytes,
    inflation: Inflation,
}

impl RdfFile {
    /// Opens a file, or standard input for `-`.
    pub fn open(path: impl AsRef<Path>, options: &SourceOptions) -> Result<Self, SourceError> {
        let name = path.as_ref().to_string_lossy();
        let (bytes, _) = input::open(path.as_ref()).map_err(|e| SourceError::fatal(&name, e))?;
        Self::from_reader(&name, bytes, options)
    }

    /// Reads a stream, which `name` stands for.
    pub fn from_reader(
        name: &str,
        reader: impl Read + Send + 'static,
        options: &SourceOptions,
    ) -> Result<Self, SourceError> {
        let fatal = |cause| SourceError::fatal(name, cause);
        let (bytes, inflation) = compression::decompress(name, Box::new(reader)).map_err(fatal)?;
        let (bytes, _) = encoding::to_utf8(bytes, options.encoding).map_err(fatal)?;
        let parser = RdfParser::from_format(Self::format_of(name).unwrap_or(RdfFormat::TriG));
        Ok(Self { name: name.to_owned(), parser, bytes, inflation })
    }

    /// The syntax that a file's name ends in, before any extension for compression.
    #[doc(hidden)]
    pub fn format_of(name: &str) -> Option<RdfFormat> {
        let mut parts = name.rsplit('.').map(str::to_ascii_lowercase);
        let extension = parts.find(|part| !compression::is_compression_extension(part))?;
        RdfFormat::from_extension(if extension == "owl" { "rdf" } else { &extension })
    }

    /// Resolves relative IRIs against `base`, if there is one.
    pub fn with_base(self, base: Option<&str>) -> Result<Self, SourceError> {
        let Some(base) = base else { return Ok(self) };
        let invalid =
            |e| SourceError::fatal(&self.name, Cause::Malformed(format!("bad base: {e}")));
        Ok(Self { parser: self.parser.with_base_iri(base).map_err(invalid)?, ..self })
    }

    /// Gives blank nodes new labels, so that they stay apart from those of other files.
    #[must_use]
    pub fn with_new_blank_nodes(self) -> Self {
        Self { parser: self.parser.rename_blank_nodes(), ..self }
    }

    /// The quads, in order. An error is fatal, and the last item.
    pub fn quads(self) -> impl Iterator<Item = Result<Quad, SourceError>> {
        let format = self.parser.format();
        quads(self.parser, self.bytes, self.inflation.clone()).map(move |quad| {
            self.inflation.count_record();
            quad.map_err(|error| SourceError::fatal(&self.name, cause(format, error)))
        })
    }
}

/// The quads in `text`, which has come through the decompressor that `inflation` watches.
pub(crate) fn quads<R: Read>(parser: RdfParser, text: R, inflation: Inflation) -> Quads<R> {
    Quads::of_file(parser, text, move || inflation.file_bytes())
}

pub(crate) fn cause(format: RdfFormat, error: ReadError) -> Cause {
    match error {
        ReadError::Io(error) => error.into(),
        ReadError::Limit(limit) => Limit::Rdf(limit).into(),
        error => {
            let is_encoding = error.to_string().contains("UTF-8");
            let help = if is_encoding { "; name the file's encoding with --encoding" } else { "" };
            Cause::Malformed(format!("cannot be read as {format}: {error}{help}"))
        }
    }
}

impl fmt::Debug for RdfFile {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("RdfFile").field("name", &self.name).finish_non_exhaustive()
    }
}

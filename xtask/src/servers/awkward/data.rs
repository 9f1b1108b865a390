//! Data on which engines are likely to differ, and the constants that queries test it with.

pub(super) const PREFIXES: &str =
    "PREFIX : <http://example.org/> PREFIX xsd: <http://www.w3.org/2001/XMLSchema#>\n";

/// What a column or an expression mostly holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Sort {
    Text,
    Number,
    Instant,
    Truth,
    Resource,
    Any,
}

/// A predicate, and its objects with `|` between them.
pub(super) struct Column {
    pub(super) predicate: &'static str,
    pub(super) sort: Sort,
    objects: &'static str,
}

impl Column {
    pub(super) fn objects(&self) -> Vec<&'static str> {
        self.objects.split('|').collect()
    }
}

const fn column(predicate: &'static str, sort: Sort, objects: &'static str) -> Column {
    Column { predicate, sort, objects }
}

/// Most of these terms are not among those of the cache's probes, so that agreeing there is not enough.
#[rustfmt::skip]
pub(super) const COLUMNS: [Column; 19] = [
    column(":word", Sort::Text, "'pear'|'Pear'|'PEAR'|'Zebra'|'zoo'|'ant hill'|'Ant-hill'|'b'|'B2'|'b10'|'_x'|'12'|'3.5'|' lead'|'trail '|'a.b'|'100%'|''"),
    column(":name", Sort::Text, "'Émile'|'emile'|'Zoë'|'ñandú'|'Ångström'|'über'|'Uber'|'Москва'|'москва'|'東京'|'Œuvre'|'pear'|'çà et là'|'ÿ'"),
    column(":label", Sort::Text, "'pear'@en|'Pear'@en|'pear'@de|'Birne'@de|'poire'@fr|'zoo'@en|'Zebra'@en-gb|'ant hill'@en|'b'@es|''@en"),
    column(":title", Sort::Text, "'Émile'@fr|'élan'@fr|'Zoë'@en|'über'@de|'Apfel'@de|'Москва'@ru|'東京'@ja|'pear'@en|'Ñu'@es|'zèbre'@fr"),
    column(":note", Sort::Text, "'pear'|'pear'@en|'Zebra'|'über'@de|'über'|'b'@de|'ant hill'|'Émile'@fr|'zoo'@en"),
    column(":text", Sort::Text, r"'one\ntwo'|'pear\n'|'tab\there'|'Maße'|'İzmir'|'ǅ'|'ﬁn'|'𝒳y'|'é'|'ΟΔΟΣ'@el|'say \'b\''|'back\\slash'|'pear'|'b\r\n'@en"),
    column(":count", Sort::Number, "0|1|2|3|7|12|20|21|100|-1|-40|65536|999999999"),
    column(":rank", Sort::Number, "1|2|3|4|5|12|21"),
    column(":price", Sort::Number, "0.5|1.5|2.5|-0.5|-1.5|3.25|12.75|19.99|0.001|100.125"),
    column(":weight", Sort::Number, "'0.5'^^xsd:double|'2.5'^^xsd:double|'-1.5'^^xsd:double|'12'^^xsd:double|'0.3'^^xsd:double|'1234567.891'^^xsd:double|'0.25'^^xsd:float"),
    column(":amount", Sort::Number, "1|1.0|'1'^^xsd:double|'01'^^xsd:integer|'3'^^xsd:int|3|2.5|2.50|1.2E1|12|'7'^^xsd:nonNegativeInteger|'NaN'^^xsd:double|'-INF'^^xsd:double"),
    column(":day", Sort::Instant, "'2021-03-09'^^xsd:date|'2021-11-30'^^xsd:date|'1969-07-20'^^xsd:date|'2000-02-29'^^xsd:date|'0800-12-25'^^xsd:date"),
    column(":when", Sort::Instant, "'2021-03-09T07:08:09Z'^^xsd:dateTime|'2021-03-09T08:08:09+01:00'^^xsd:dateTime|'2020-12-31T23:30:00-08:00'^^xsd:dateTime|'1969-07-20T20:17:40Z'^^xsd:dateTime|'2021-11-30T00:00:00.75+05:30'^^xsd:dateTime"),
    column(":moment", Sort::Instant, "'2021-03-09T07:08:09'^^xsd:dateTime|'2021-03-09T07:08:09Z'^^xsd:dateTime|'2021-03-09'^^xsd:date|'1969-07-20T20:17:40'^^xsd:dateTime|'2021'^^xsd:gYear"),
    column(":flag", Sort::Truth, "true|false"),
    column(":link", Sort::Resource, ":s0|:s1|:s2|:s3|:s10|:s11|:s20"),
    column(":page", Sort::Resource, ":Pear|:pear|:Zebra|:zoo|:Émile|:über|<http://example.org/a/b>|<http://example.org/a%20b>|<urn:x:1>|<https://example.org/>"),
    column(":value", Sort::Any, "'pear'|'pear'@en|'12'|12|3|'Zebra'|:pear|:s1|''|0|'über'@de"),
    column(":mixed", Sort::Any, "'pear'|'Zoë'@en|12|2.5|'2.5'^^xsd:double|true|'2021-03-09'^^xsd:date|'2021-03-09T07:08:09Z'^^xsd:dateTime|:pear|[]|'pear'^^:own|'P2D'^^xsd:duration|'pear'^^xsd:string|'http://example.org/pear'^^xsd:anyURI|''|1"),
];

pub(super) const SUBJECTS: usize = 24;

/// Each object is there at least once. Some subjects have two, and some none.
pub(super) fn graphs() -> [(&'static str, String); 2] {
    let mut rng = fastrand::Rng::with_seed(0);
    let (mut all, mut copied) = (PREFIXES.to_owned(), PREFIXES.to_owned());
    for column in &COLUMNS {
        let objects = column.objects();
        // The order among blank nodes is the engine's choice, so there is only one.
        let again = objects.iter().filter(|object| **object != "[]").take(8);
        for object in objects.iter().chain(again) {
            let triple = format!(":s{} {} {object} .\n", rng.usize(..SUBJECTS), column.predicate);
            if column.predicate == ":rank" && rng.bool() {
                copied += &triple;
            }
            all += &triple;
        }
    }
    [("urn:all", all), ("urn:copied", copied)]
}

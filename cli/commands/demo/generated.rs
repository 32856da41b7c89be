//! A small made-up site: a seed catalogue whose pages share a template and a vocabulary.

use std::{fs, io, path::Path};

const PAGES: usize = 120;

const COLOURS: &[&str] =
    &["amber", "crimson", "dusky", "golden", "ivory", "mottled", "pale", "russet", "silver", "violet"];
const PLANTS: &[&str] = &[
    "aster", "basil", "chicory", "dahlia", "fennel", "foxglove", "larkspur", "lupin", "marigold", "poppy",
    "sorrel", "yarrow",
];
const TOPICS: &[&str] =
    &["Sowing", "Soil", "Watering", "Pruning", "Pests", "Harvest", "Saving seed", "Companions"];
const SUBJECTS: &[&str] =
    &["The seedling", "A mature plant", "This variety", "Each cutting", "The root ball", "New growth"];
const VERBS: &[&str] =
    &["prefers", "tolerates", "rarely survives", "recovers quickly from", "flowers best with", "needs"];
const OBJECTS: &[&str] = &[
    "a sheltered wall",
    "full sun",
    "heavy clay",
    "light frost",
    "dry shade",
    "a weekly feed",
    "sharp drainage",
    "a deep mulch",
];
const TIMES: &[&str] =
    &["in early spring", "after the last frost", "during its first year", "once established", "by midsummer"];

/// Writes the site into `folder`. It is the same every time.
pub(crate) fn write(folder: &Path) -> io::Result<()> {
    fs::create_dir_all(folder)?;
    let links: String = (0..PAGES).map(link).collect();
    fs::write(
        folder.join("index.html"),
        document("All plants", &format!("<ul class=\"plants\">\n{links}</ul>\n")),
    )?;
    (0..PAGES).try_for_each(|number| fs::write(folder.join(format!("{number}.html")), page(number)))
}

fn page(number: usize) -> String {
    let mut dice = Dice(number as u64);
    let mut body = String::new();
    for topic in TOPICS {
        let sentences: String = (0..3 + dice.roll(8))
            .map(|_| {
                [SUBJECTS, VERBS, OBJECTS, TIMES].map(|words| words[dice.roll(words.len())]).join(" ") + ". "
            })
            .collect();
        let (days, rating) = (7 + dice.roll(90), 1 + dice.roll(5));
        body += &format!(
            "<section class=\"advice\">\n<h2>{topic}</h2>\n<p>{sentences}</p>\n\
             <dl class=\"facts\"><dt>Allow</dt><dd>{days} days</dd><dt>Difficulty</dt><dd>{rating} of 5</dd></dl>\n\
             </section>\n"
        );
    }
    let related: String = (0..5).map(|_| link(dice.roll(PAGES))).collect();
    document(
        &name(number),
        &format!("{body}<h2>Grows well beside</h2>\n<ul class=\"plants\">\n{related}</ul>\n"),
    )
}

fn document(title: &str, body: &str) -> String {
    format!(
        "<!doctype html>\n<html lang=\"en\">\n<head>\n<meta charset=\"utf-8\">\n\
         <meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n\
         <title>{title} | Seed catalogue</title>\n\
         <style>body {{ font: 1rem/1.5 system-ui, sans-serif; max-width: 42rem; margin: 2rem auto }}\n\
         .facts {{ display: grid; grid-template-columns: 8rem auto; color: #456 }}</style>\n</head>\n<body>\n\
         <nav><a href=\"index.html\">Seed catalogue</a></nav>\n<main>\n<h1>{title}</h1>\n{body}</main>\n\
         <footer>This site is generated. Do not follow its advice.</footer>\n</body>\n</html>\n"
    )
}

fn link(number: usize) -> String {
    format!("<li><a href=\"{number}.html\">{}</a></li>\n", name(number))
}

fn name(number: usize) -> String {
    format!("The {} {}", COLOURS[number % COLOURS.len()], PLANTS[number / COLOURS.len() % PLANTS.len()])
}

/// Knuth's linear congruential generator.
struct Dice(u64);

impl Dice {
    fn roll(&mut self, sides: usize) -> usize {
        self.0 = self.0.wrapping_mul(6364136223846793005).wrapping_add(1442695040888963407);
        (self.0 >> 33) as usize % sides
    }
}

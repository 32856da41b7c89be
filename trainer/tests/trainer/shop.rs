//! The pages of a made-up shop: a template around prose, names and numbers.

use fastrand::Rng;

pub(crate) fn page(number: u64) -> Vec<u8> {
    let mut random = Rng::with_seed(number);
    let name = format!("{} {}", capital(&word(&mut random)), capital(&word(&mut random)));
    let menu: String =
        ["Kitchen", "Garden", "Workshop", "Gifts", "Delivery", "Returns", "Contact", "お知らせ"]
            .map(|section| {
                format!(
                    "<li class=\"menu-item\"><a href=\"/{}/\">{section}</a></li>\n",
                    section.to_lowercase()
                )
            })
            .concat();
    let mut page = format!(
        "<!doctype html>\n<html lang=\"en\"><head><meta charset=\"utf-8\"><title>{name} | The shop</title>\n\
         <link rel=\"stylesheet\" href=\"/style.css\"></head>\n<body><nav><ul>\n{menu}</ul></nav>\n\
         <main data-item=\"{:016x}\"><h1>{name}</h1>\n",
        random.u64(..)
    );
    for _ in 0..random.usize(3..9) {
        let words: Vec<_> = (0..random.usize(10..50)).map(|_| word(&mut random)).collect();
        page +=
            &format!("<p id=\"p{}\">{}.</p>\n", random.u32(100_000..1_000_000), capital(&words.join(" ")));
    }
    (page + &format!("<button name=\"buy\">Buy {name}</button></main><footer>Prices include tax.</footer></body></html>\n"))
        .into_bytes()
}

/// Pages, parts of pages, edits, repeats, runs and noise, in any order.
pub(crate) fn jumble(random: &mut Rng) -> Vec<u8> {
    let mut body = Vec::new();
    for _ in 0..random.usize(..8) {
        let mut part = match random.u8(..8) {
            0 => noise(random.u64(..), random.usize(..60)),
            1 => vec![random.u8(..); random.usize(..3000)],
            2 => body[random.usize(..=body.len())..].to_vec(),
            3 => std::iter::repeat_with(|| random.alphanumeric() as u8).take(150).collect(),
            4 => page(random.u64(..)).split_off(random.usize(..700)),
            _ => page(random.u64(..)),
        };
        for _ in 0..random.usize(..4).min(part.len()) {
            let place = random.usize(..part.len());
            part[place] = random.u8(..);
        }
        body.extend(part);
    }
    body
}

pub(crate) fn noise(seed: u64, length: usize) -> Vec<u8> {
    let mut bytes = vec![0; length];
    Rng::with_seed(seed).fill(&mut bytes);
    bytes
}

/// One of 600 words, the first of them much the commonest.
fn word(random: &mut Rng) -> String {
    let mut letters = Rng::with_seed(600f32.powf(random.f32()) as u64);
    (0..letters.usize(3..11)).map(|_| letters.lowercase()).collect()
}

fn capital(text: &str) -> String {
    text[..1].to_uppercase() + &text[1..]
}

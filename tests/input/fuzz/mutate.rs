//! Random edits, of the kinds that break parsers of text and of binary headers.

use rand::RngExt;
use rand::rngs::Xoshiro256PlusPlus;
use rand::seq::IndexedRandom;

const LONGEST: usize = 4096;

const EDGES: [u64; 14] =
    [0, 1, 2, 3, 7, 9, 14, 15, 255, 60_000, 1 << 24, (1 << 31) - 1, u32::MAX as u64, u64::MAX];

const TOKENS: &str = "[ ] { } [[ ]] [] {} , : ; \" \"\" \\ \\u ' ( ) # % . - e \t \n \r null true NaN -Infinity \"Inf\" \
    1e999 1e308 -1 0.5 1,234 1.234,5 NA 2i é \u{A0} \u{2212} \u{FEFF} \0";

pub fn mutate(bytes: &mut Vec<u8>, donor: &[u8], rng: &mut Xoshiro256PlusPlus) {
    let span = |length: usize, rng: &mut Xoshiro256PlusPlus| {
        let (start, most) = (rng.random_range(0..=length), 1usize << rng.random_range(0..8));
        start..length.min(start + rng.random_range(0..=most))
    };
    let mut place = span(bytes.len(), rng);
    let (start, edge) = (place.start, *EDGES.choose(rng).unwrap());
    let replacement = match rng.random_range(0..16) {
        0 => Vec::new(),
        1 => bytes[place.clone()].repeat(1 << rng.random_range(1..6)),
        2 => donor[span(donor.len(), rng)].to_vec(),
        3 => {
            place.end = bytes.len();
            donor[start.min(donor.len())..].to_vec()
        }
        4..=6 => {
            place.end = bytes.len().min(start + rng.random_range(0..2));
            let tokens: Vec<_> = TOKENS.split(' ').chain([" "]).collect();
            tokens.choose(rng).unwrap().as_bytes().to_vec()
        }
        7..=9 => {
            let digit =
                bytes[start..].iter().position(u8::is_ascii_digit).map_or(start, |offset| start + offset);
            place = digit..digit + bytes[digit..].iter().take_while(|byte| byte.is_ascii_digit()).count();
            edge.to_string().into_bytes()
        }
        10..=12 => {
            let width = 1 << rng.random_range(0..4);
            let aligned = if rng.random() { start - start % width } else { start };
            place = aligned..bytes.len().min(aligned + width);
            edge.to_le_bytes()[..width].to_vec()
        }
        _ => {
            place.end = bytes.len().min(start + 1);
            vec![bytes.get(start).unwrap_or(&0) ^ (1 << rng.random_range(0..8))]
        }
    };
    bytes.splice(place, replacement);
    bytes.truncate(LONGEST);
}

//! Proposes splits by similarity, for samples that nothing else tells apart.
//!
//! Spherical k-means makes more clusters than there are likely to be areas. The most alike are then merged,
//! two at a time, and every cluster on the way is a proposal.

use rayon::prelude::*;

use crate::estimate::Vocabulary;

const CLUSTERS: usize = 16;
/// So many seeds are drawn at random. The others are the samples least like any seed, to find small areas.
const RANDOM_SEEDS: usize = 10;
const ROUNDS: usize = 3;

/// Sets of samples, each in ascending order.
pub(super) fn propose(vocabulary: &Vocabulary) -> Vec<Vec<usize>> {
    // The samples come shuffled.
    let mut clusters: Vec<_> =
        (0..RANDOM_SEEDS.min(vocabulary.shared.len())).map(|seed| vec![seed]).collect();
    while clusters.len() < CLUSTERS {
        let nearest = Centres::of(&clusters, vocabulary).nearest(vocabulary);
        let unused = (0..nearest.len()).filter(|&sample| !clusters.contains(&vec![sample]));
        let Some(seed) = unused.min_by(|&a, &b| nearest[a].1.total_cmp(&nearest[b].1)) else { break };
        clusters.push(vec![seed]);
    }
    for _ in 0..ROUNDS {
        let nearest = Centres::of(&clusters, vocabulary).nearest(vocabulary);
        clusters = vec![Vec::new(); CLUSTERS];
        nearest.iter().enumerate().for_each(|(sample, &(cluster, _))| clusters[cluster].push(sample));
        clusters.retain(|cluster| !cluster.is_empty());
    }

    let likeness = Centres::of(&clusters, vocabulary).likeness();
    let mut merged: Vec<_> = (0..clusters.len()).map(|cluster| vec![cluster]).collect();
    while merged.len() > 2 {
        let mean_likeness = |&(a, b): &(usize, usize)| {
            let pairs = merged[a].iter().flat_map(|&a| merged[b].iter().map(move |&b| likeness[a][b]));
            pairs.sum::<f32>() / (merged[a].len() * merged[b].len()) as f32
        };
        let pairs = (0..merged.len()).flat_map(|b| (0..b).map(move |a| (a, b)));
        let Some((a, b)) = pairs.max_by(|x, y| mean_likeness(x).total_cmp(&mean_likeness(y))) else { break };
        let absorbed = merged.swap_remove(b);
        merged[a].extend(absorbed);
        let mut samples: Vec<_> = merged[a].iter().flat_map(|&cluster| &clusters[cluster]).copied().collect();
        samples.sort_unstable();
        clusters.push(samples);
    }
    clusters
}

/// For each shingle, its weight in the centre of each cluster. A centre has length 1.
struct Centres(Vec<[f32; CLUSTERS]>);

impl Centres {
    fn of(clusters: &[Vec<usize>], vocabulary: &Vocabulary) -> Self {
        let mut weights = vec![[0.0; CLUSTERS]; vocabulary.counts.len()];
        for (cluster, samples) in clusters.iter().enumerate() {
            for &shingle in samples.iter().flat_map(|&sample| &vocabulary.shared[sample]) {
                weights[shingle as usize][cluster] += 1.0;
            }
        }
        // A template that every sample has says nothing, and would outweigh the text.
        for (weights, &count) in weights.iter_mut().zip(&vocabulary.counts) {
            let rarity = 1.0 - count as f32 / vocabulary.shared.len() as f32;
            *weights = weights.map(|weight| weight * rarity);
        }
        let squares = sum(weights.iter().map(|weights| weights.map(|weight| weight * weight)));
        let scales = squares.map(|square| if square > 0.0 { square.sqrt().recip() } else { 0.0 });
        weights
            .iter_mut()
            .for_each(|row| *row = std::array::from_fn(|cluster| row[cluster] * scales[cluster]));
        Self(weights)
    }

    /// For each sample, the nearest centre and the cosine between them.
    fn nearest(&self, vocabulary: &Vocabulary) -> Vec<(usize, f32)> {
        let nearest = |shingles: &Vec<u32>| {
            let products = sum(shingles.iter().map(|&shingle| self.0[shingle as usize]));
            let best = (0..CLUSTERS).max_by(|&a, &b| products[a].total_cmp(&products[b])).unwrap_or(0);
            (best, products[best] / (shingles.len().max(1) as f32).sqrt())
        };
        vocabulary.shared.par_iter().map(nearest).collect()
    }

    /// The cosine between each two centres.
    fn likeness(&self) -> [[f32; CLUSTERS]; CLUSTERS] {
        std::array::from_fn(|cluster| sum(self.0.iter().map(|row| row.map(|weight| weight * row[cluster]))))
    }
}

fn sum(rows: impl Iterator<Item = [f32; CLUSTERS]>) -> [f32; CLUSTERS] {
    rows.fold([0.0; CLUSTERS], |sums, row| std::array::from_fn(|cluster| sums[cluster] + row[cluster]))
}

//! Putting things that depend on each other in order. The nodes of a graph are positions.

/// Each node after those that it `needs`, and otherwise in the order given. In a circle, one comes before a node that it needs.
pub fn topological_order(needs: &[Vec<usize>]) -> Vec<usize> {
    let (mut order, mut is_seen) = (Vec::with_capacity(needs.len()), vec![false; needs.len()]);
    // A stack of our own, since a chain of rows can be longer than the thread's would hold.
    let mut path = Vec::new();
    for start in 0..needs.len() {
        path.extend((!is_seen[start]).then(|| (start, needs[start].iter())));
        while let Some(&mut (node, ref mut rest)) = path.last_mut() {
            is_seen[node] = true;
            match rest.find(|&&needed| !is_seen[needed]) {
                Some(&needed) => path.push((needed, needs[needed].iter())),
                None => order.extend(path.pop().map(|_| node)),
            }
        }
    }
    order
}

/// The nodes in layers that each need only earlier ones; and those that are in a circle, or need one.
pub fn layers(needs: &[Vec<usize>]) -> (Vec<Vec<usize>>, Vec<usize>) {
    let mut depths: Vec<Option<usize>> = vec![None; needs.len()];
    for node in topological_order(needs) {
        depths[node] = needs[node].iter().try_fold(0, |depth, &needed| Some(depth.max(depths[needed]? + 1)));
    }
    let mut layers = vec![Vec::new(); depths.iter().flatten().max().map_or(0, |deepest| deepest + 1)];
    let mut circular = Vec::new();
    for (node, depth) in depths.into_iter().enumerate() {
        depth.map_or(&mut circular, |depth| &mut layers[depth]).push(node);
    }
    (layers, circular)
}

/// `start`, and then all that `next` leads to from it, each once and the nearest first.
pub fn reachable<T: Copy + PartialEq>(start: T, next: impl Fn(T) -> Vec<T>) -> Vec<T> {
    let (mut all, mut done) = (vec![start], 0);
    while let Some(&node) = all.get(done) {
        for found in next(node) {
            if !all.contains(&found) {
                all.push(found);
            }
        }
        done += 1;
    }
    all
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_node_follows_what_it_needs_and_otherwise_keeps_its_place() {
        assert_eq!(topological_order(&[vec![], vec![3], vec![], vec![0]]), [0, 3, 1, 2]);
        assert_eq!(topological_order(&[vec![1], vec![0], vec![2]]), [1, 0, 2]);
    }

    #[test]
    fn a_circle_and_what_needs_it_are_left_out_of_the_layers() {
        let needs = [vec![4], vec![2], vec![1], vec![2, 4], vec![], vec![0, 4], vec![6]];
        assert_eq!(layers(&needs), (vec![vec![4], vec![0], vec![5]], vec![1, 2, 3, 6]));
    }

    #[test]
    fn a_long_chain_does_not_overflow_the_stack() {
        let needs: Vec<_> = (1..=200_000).map(|next| Vec::from_iter((next < 200_000).then_some(next))).collect();
        assert!(topological_order(&needs).into_iter().eq((0..200_000).rev()));
    }
}

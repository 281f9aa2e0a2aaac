//! Working on several batches at once, and delivering them in order.

use std::sync::{Mutex, mpsc};

/// Runs `work` on each of `items`, on a thread for each of `workers`, and hands the results to
/// `deliver` in the order of the items. Only a few are ever in hand, so memory stays flat.
pub(crate) fn in_order<W: Sync, I, R: Send, E>(
    items: impl Iterator<Item = I> + Send,
    workers: &[W],
    work: impl Fn(&W, I) -> R + Sync,
    mut deliver: impl FnMut(R) -> Result<(), E>,
) -> Result<(), E> {
    let items = Mutex::new(items);
    std::thread::scope(|scope| {
        // Each item takes its place in this queue before its work starts.
        let (queue, places) = mpsc::sync_channel(workers.len() - 1);
        for worker in workers {
            let (queue, items, work) = (queue.clone(), &items, &work);
            scope.spawn(move || {
                loop {
                    let mut items = crate::lock(items);
                    let Some(item) = items.next() else { return };
                    let (sender, place) = mpsc::sync_channel(1);
                    if queue.send(place).is_err() {
                        return;
                    }
                    drop(items);
                    if sender.send(work(worker, item)).is_err() {
                        return;
                    }
                }
            });
        }
        drop(queue);
        // A place stays empty only if its thread panicked, and the scope then passes that on.
        places.into_iter().map_while(|place| place.recv().ok()).try_for_each(&mut deliver)
    })
}

package daemon

import "golang.org/x/sync/errgroup"

// inParallel calls do for each item, a few at a time, and waits for all.
func inParallel[T any](items []T, do func(i int, item T)) {
	const workers = 8
	var group errgroup.Group
	group.SetLimit(workers)
	for i, item := range items {
		group.Go(func() error { do(i, item); return nil })
	}
	_ = group.Wait()
}

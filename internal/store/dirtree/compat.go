package dirtree

import (
	"context"

	"vibefs/internal/store"
)

// Capture is Dir.Capture.
func Capture(ctx context.Context, memo *store.Memo, dir string) (Tree, error) {
	return Dir{Path: dir, memo: memo}.Capture(ctx)
}

// Restore is Dir.Restore.
func (t Tree) Restore(st *store.Store, memo *store.Memo, dir string) error {
	return Dir{Path: dir, Store: st, memo: memo}.Restore(t)
}

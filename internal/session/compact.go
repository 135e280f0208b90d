package session

const (
	// compactAbove is the size below which a journal is never compacted.
	compactAbove = 1 << 20
	// compactRatio keeps the cost of rewriting at a fraction of that of appending.
	compactRatio = 4
	// typicalNodeSize estimates the bytes of a node and its name in the journal.
	typicalNodeSize = 200
	// dumpFrameSize limits how many records one damaged frame can lose.
	dumpFrameSize = 2048
)

// compactIfDue replaces a journal that has grown large by a dump of the tree. A
// failure loses nothing, and is retried when the journal has grown further.
func (fs *FS) compactIfDue() {
	if fs.journal.Size() < compactAbove+compactRatio*fs.compactSize {
		return
	}
	if err := fs.compact(); err != nil {
		fs.log.Warn("could not compact the log", "err", err)
		fs.compactSize = fs.journal.Size() / compactRatio
	}
}

func (fs *FS) compact() error {
	if err := fs.journal.Rewrite(fs.dump()); err != nil {
		return err
	}
	fs.compactSize = fs.journal.Size()
	clear(fs.manifest[:]) // the dump has the manifest's records itself
	fs.tidyIDRanges()
	return nil
}

// dump returns frames that replay to this tree.
func (t *tree) dump() [][]byte {
	var frames [][]byte
	var e encoder
	cut := func() {
		if len(e.data) >= dumpFrameSize {
			frames, e.data = append(frames, e.data), nil
		}
	}
	e.header(t.header)
	e.node(&t.nodes[Root].state)
	walk(t.nodes[Root], "", func(dir *node, en *entry, _ string) bool {
		if en.node != nil {
			e.node(&en.node.state)
		}
		e.entry(dir.id, en)
		cut()
		return true
	})
	for _, n := range t.nodes {
		if n.orphaned() {
			e.node(&n.state)
			cut()
		}
	}
	for _, token := range t.tokens.All() {
		e.uint(tagCall, token, uint64(t.results[token]))
		cut()
	}
	e.uint(tagDone) // a frame is never empty
	return append(frames, e.data)
}

package session

const (
	// compactAbove is how far a log may grow before its size matters.
	compactAbove = 1 << 20
	// compactRatio keeps the cost of rewriting at a fraction of that of appending.
	compactRatio = 4
	// typicalNodeSize estimates a compact log that has not been measured.
	typicalNodeSize = 200
	// dumpFrameSize limits what one damaged spot of a compact log takes with it.
	dumpFrameSize = 2048
)

// compactIfDue rewrites the log as the present state. A failure loses nothing,
// and is tried again when the log has grown further.
func (s *FS) compactIfDue() {
	if s.journal.Size() < compactAbove+compactRatio*s.compactSize {
		return
	}
	if err := s.compact(); err != nil {
		s.log.Warn("could not compact the log", "err", err)
		s.compactSize = s.journal.Size() / compactRatio
	}
}

func (s *FS) compact() error {
	if err := s.journal.Rewrite(s.dump()); err != nil {
		return err
	}
	s.compactSize = s.journal.Size()
	clear(s.manifest[:])
	s.tidySpans()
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

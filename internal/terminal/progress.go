package terminal

import (
	"fmt"
	"sync"
	"time"

	"github.com/mattn/go-runewidth"
)

const (
	// progressDelay is how long work may take before progress is shown.
	progressDelay = time.Second
	frameTime     = 100 * time.Millisecond
	eraseLine     = "\r\x1b[K"
)

// Progress shows a spinner and a label, from one second on until done is called,
// and then erases them. If the stream is not a terminal, it shows nothing.
func (s *Stream) Progress(label string) (done func()) {
	if s.terminal == nil || isDumbTerminal() {
		return func() {}
	}
	stop := make(chan struct{})
	var spinner sync.WaitGroup
	spinner.Go(func() { s.spin(Escape(label), stop) })
	return sync.OnceFunc(func() {
		close(stop)
		spinner.Wait()
	})
}

func (s *Stream) spin(label string, stop <-chan struct{}) {
	start := time.Now()
	select {
	case <-stop:
		return
	case <-time.After(progressDelay):
	}
	defer fmt.Fprint(s, eraseLine)
	const frames = `|/-\`
	for frame := 0; ; frame++ {
		line := fmt.Sprintf("%c %s (%ds)", frames[frame%len(frames)], label, time.Since(start)/time.Second)
		if width := s.Width(); width > 1 {
			// A line that wraps could not be erased.
			line = runewidth.Truncate(line, width-1, ellipsis)
		}
		fmt.Fprint(s, eraseLine+line)
		select {
		case <-stop:
			return
		case <-time.After(frameTime):
		}
	}
}

package overlay

import (
	"bufio"
	"cmp"
	"encoding/gob"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"sync/atomic"
	"syscall"

	"vibefs/internal/overlay/kernel"
	"vibefs/internal/session"
	"vibefs/internal/view"
)

// A Mounter is the [session.Overlay] of one session.
type Mounter struct {
	// Name is the session's id.
	Name string
	// ServeLower returns the path at which a layer is mounted.
	ServeLower func(*session.Layer) (string, error)
	// OnKept is told of the paths that programs changed while a batch was being written.
	OnKept func([]Kept)

	point atomic.Pointer[string]
}

// SetPoint says where the overlay is, or is to be mounted. It is "" if the overlay cannot be used.
func (m *Mounter) SetPoint(point string) { m.point.Store(&point) }

// mountedAt returns "" unless the overlay can be reached.
func (m *Mounter) mountedAt(upper session.Upper) string {
	point, holder := m.point.Load(), holderSocket(upper)
	if point != nil && *point != "" && (kernel.Mounted(*point) || holder != "" && view.Held(holder)) {
		return *point
	}
	return ""
}

// Mount implements [session.Overlay].
func (m *Mounter) Mount(upper session.Upper, batch session.Batch, commit func() error) error {
	return m.mount(opMount, upper, batch, commit)
}

func (m *Mounter) mount(op operation, upper session.Upper, batch session.Batch, commit func() error) error {
	h, err := m.start(op, *m.point.Load(), upper, batch)
	if err != nil {
		return err
	}
	defer h.wait()
	if _, err := h.exchange(batch); err != nil {
		return err
	}
	if err := commit(); err != nil {
		return err
	}
	if _, err := h.in.Write([]byte{1}); err != nil {
		return err
	}
	_, err = h.receive()
	h.holds = err == nil && h.request.Holder != ""
	return err
}

// Reachable implements [session.Overlay].
func (m *Mounter) Reachable(upper session.Upper) error {
	if m.mountedAt(upper) != "" {
		return nil
	}
	gone, err := m.Gone(upper)
	if !gone && err == nil {
		return InUseError(m.Name)
	}
	return err
}

// InUseError is that of a session whose overlay is off its mount point, and not yet gone.
func InUseError(id string) error {
	return fmt.Errorf("%s is unmounted, but %w by a process or a mount namespace that had it before; "+
		"end that and try again, and what it writes until then is kept", id, session.ErrOverlayInUse)
}

// Write implements [session.Overlay].
func (m *Mounter) Write(upper session.Upper, batch session.Batch) error {
	h, err := m.start(opWrite, m.mountedAt(upper), upper, batch)
	if err != nil {
		return fmt.Errorf("%w: %w", session.ErrInterrupted, err)
	}
	defer h.wait()
	answer, err := h.exchange(batch)
	if len(answer.Kept) > 0 {
		m.OnKept(answer.Kept)
	}
	return err
}

// Gone implements [session.Overlay].
func (m *Mounter) Gone(upper session.Upper) (bool, error) {
	if m.mountedAt(upper) != "" {
		return false, nil
	}
	h, err := m.start(opProbe, "", upper, session.Batch{})
	if err != nil {
		return false, err
	}
	defer h.wait()
	answer, err := h.exchange(session.Batch{})
	return err == nil && !answer.InUse, err
}

// A helper is the daemon's end of a helper process.
type helper struct {
	request request
	process *exec.Cmd
	in      io.WriteCloser
	out     *gob.Decoder
	// holds says that the process goes on, as the overlay's holder.
	holds bool
}

func (m *Mounter) start(op operation, point string, upper session.Upper, batch session.Batch) (h *helper, err error) {
	h = &helper{request: request{
		Operation: op, Name: m.Name, Upper: upper.Dir, Work: upper.Work, Point: point, UserXattr: upper.UserXattr,
		Staging: batch.Staging, Replay: batch.Replay, Writes: batch.Writes, Holder: holderSocket(upper),
	}}
	if op == opMount || op == opHold || op == opWrite && point == "" {
		if h.request.Lower, err = m.ServeLower(upper.Lower); err != nil {
			return nil, err
		}
	}
	h.process = exec.Command("/proc/self/exe", HelperArgs...) // The program's path may name a newer one by now.
	h.process.Args[0], h.process.ExtraFiles, h.process.Stderr = os.Args[0], []*os.File{upper.Lock}, os.Stderr
	if view.Needed() || upper.InView && (op == opMount || op == opHold) {
		h.process.SysProcAttr = view.Namespaces()
	}
	var out io.Reader
	if h.in, err = h.process.StdinPipe(); err == nil {
		out, err = h.process.StdoutPipe()
	}
	if err == nil {
		err = h.process.Start()
	}
	if err != nil {
		return nil, fmt.Errorf("start the overlay's helper: %w", err)
	}
	h.out = gob.NewDecoder(out)
	return h, nil
}

// exchange sends the request, and returns the first reply.
func (h *helper) exchange(batch session.Batch) (reply, error) {
	in := bufio.NewWriterSize(h.in, 256<<10)
	sendErr := gob.NewEncoder(in).Encode(h.request)
	for _, w := range batch.Writes {
		if sendErr == nil && hasContent(w) {
			if _, err := io.CopyN(in, batch.Content(w), w.Size); err != nil {
				sendErr = fmt.Errorf("copy %q: %w", w.Path, err)
			}
		}
	}
	if sendErr = cmp.Or(sendErr, in.Flush()); sendErr != nil {
		_ = h.in.Close() // The helper then clears up, and replies.
	}
	answer, err := h.receive()
	if sendErr != nil && !errors.Is(sendErr, syscall.EPIPE) && !errors.Is(err, session.ErrInterrupted) {
		return answer, sendErr
	}
	return answer, err
}

func (h *helper) receive() (answer reply, err error) {
	if err := h.out.Decode(&answer); err != nil {
		return answer, fmt.Errorf("%w: %w", session.ErrInterrupted, err)
	}
	return answer, answer.err()
}

// wait returns once the helper has ended, and with it any overlay that only it had.
func (h *helper) wait() {
	_ = h.in.Close()
	if h.holds {
		go h.process.Wait() //nolint:errcheck // only to leave no zombie
		return
	}
	_ = h.process.Wait() // Its replies say how it went.
}

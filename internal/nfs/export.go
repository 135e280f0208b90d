package nfs

import (
	"crypto/hkdf"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"vibefs/internal/session"
)

// An Export offers a session to clients.
type Export struct {
	// Name is the session's id. It is no secret.
	Name string
	// Secret is at least 16 random characters, kept for as long as the session.
	// The export's path and the key that signs its handles derive from it.
	Secret string
	// Epoch goes into the key that signs handles, so changing it makes them all
	// stale. It must change if an inode id can come to name another file.
	Epoch string
	// Open returns the session's file system. It runs for every NFS call, so that
	// an unused session is never opened. It must be cheap after the first time.
	Open func() (*session.FS, error)
}

const minSecret = 16

// An export is an Export with the keys that derive from its secret.
type export struct {
	lastCall atomic.Int64 // in seconds since 1970

	Export
	signer
	pathSecret string // the secret part of the reusable path

	inUse     sync.RWMutex // guards withdrawn; read-locked by each running call
	withdrawn bool
}

func newExport(config Export) (*export, error) {
	if config.Name == "" || strings.Contains(config.Name, "/") || len(config.Secret) < minSecret {
		return nil, fmt.Errorf("cannot export %q: it needs a name without a slash and a secret of %d characters", config.Name, minSecret)
	}
	// The labels are part of every path and handle that a client holds.
	derive := func(label string, size int) ([]byte, error) {
		return hkdf.Key(sha256.New, []byte(config.Secret), []byte(config.Name), "vibefs nfs 1 "+label, size)
	}
	pathSecret, pathErr := derive("path", 16)
	id, idErr := derive("id", len(exportID{}))
	key, keyErr := derive("handles "+config.Epoch, 16)
	if err := errors.Join(pathErr, idErr, keyErr); err != nil {
		return nil, fmt.Errorf("derive the keys of export %s: %w", config.Name, err)
	}
	signer, err := newSigner(exportID(id), key)
	return &export{Export: config, signer: signer, pathSecret: hex.EncodeToString(pathSecret)}, err
}

// acquire returns an export's file system. After statusOK, Unexport waits until
// the caller has called release.
func (s *Server) acquire(e *export) (*session.FS, status) {
	e.lastCall.Store(time.Now().Unix())
	e.inUse.RLock()
	if e.withdrawn {
		e.release()
		return nil, statusStale
	}
	fs, err := e.Open()
	if err != nil {
		e.release()
		s.log.Error("cannot open a session for NFS", "session", e.Name, "error", err)
		return nil, statusIO
	}
	return fs, statusOK
}

func (e *export) release() { e.inUse.RUnlock() }

// withdraw waits for the running calls, and lets no more in.
func (e *export) withdraw() {
	e.inUse.Lock()
	defer e.inUse.Unlock()
	e.withdrawn = true
}

type exportTable struct {
	mu      sync.RWMutex // guards the maps; never held while waiting for a call
	byName  map[string]*export
	byID    map[exportID]*export
	tickets map[ticketKey]ticket
}

func newExportTable() exportTable {
	return exportTable{
		byName:  make(map[string]*export),
		byID:    make(map[exportID]*export),
		tickets: make(map[ticketKey]ticket),
	}
}

func (t *exportTable) named(name string) *export {
	t.mu.RLock()
	defer t.mu.RUnlock()
	return t.byName[name]
}

func (t *exportTable) withID(id exportID) *export {
	t.mu.RLock()
	defer t.mu.RUnlock()
	return t.byID[id]
}

// Export starts to serve a session. Repeating it changes nothing; with another
// secret or epoch it replaces the export of that name.
func (s *Server) Export(config Export) error {
	e, err := newExport(config)
	if err != nil {
		return err
	}
	if old := s.exports.named(e.Name); old != nil {
		if old.Secret == e.Secret && old.Epoch == e.Epoch {
			return nil
		}
		s.Unexport(e.Name)
	}
	t := &s.exports
	t.mu.Lock()
	defer t.mu.Unlock()
	if other := t.byID[e.id]; other != nil && other.Name != e.Name {
		return fmt.Errorf("cannot export %s: its handles would look like those of %s; fork it under another id", e.Name, other.Name)
	}
	if t.byName[e.Name] == nil { // unless a concurrent Export got there first
		t.byName[e.Name], t.byID[e.id] = e, e
	}
	return nil
}

// ExportCount returns the number of sessions that are served.
func (s *Server) ExportCount() int {
	s.exports.mu.RLock()
	defer s.exports.mu.RUnlock()
	return len(s.exports.byName)
}

// Unexport stops serving a session. When it returns, no call uses the session.
func (s *Server) Unexport(name string) {
	t := &s.exports
	t.mu.Lock()
	e := t.byName[name]
	if e != nil {
		delete(t.byName, name)
		delete(t.byID, e.id)
	}
	t.mu.Unlock()
	if e != nil {
		e.withdraw()
	}
}

// LastCall returns when a client last used an export, to the second. That is long ago if none has.
func (s *Server) LastCall(name string) time.Time {
	if e := s.exports.named(name); e != nil {
		return time.Unix(e.lastCall.Load(), 0)
	}
	return time.Time{}
}

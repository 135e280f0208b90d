package client

import (
	"context"
	"encoding/json"
	"errors"
	"io"
	"os"
	"os/exec"
	"path/filepath"
)

// LFSTransfer is a custom transfer agent of Git LFS, which passes each request on to Git LFS's
// own agent for remotes on this machine. That one uploads with link(2), and so would give the
// remote a session's symbolic link in place of the object.
func LFSTransfer(ctx context.Context, requests io.Reader, responses io.Writer) error {
	agent := exec.CommandContext(ctx, "git-lfs", "standalone-file")
	agent.Stdout, agent.Stderr = responses, os.Stderr
	pipe, err := agent.StdinPipe()
	if err != nil {
		return err
	}
	if err := agent.Start(); err != nil {
		return err
	}
	relayed := make(chan error, 1)
	go func() {
		relayed <- resolvePaths(requests, pipe)
		_ = pipe.Close() // Wait may have closed it.
	}()
	// If the agent ends first, Git LFS sends nothing more until this process has ended too.
	err = agent.Wait()
	select {
	case relayErr := <-relayed:
		return errors.Join(relayErr, err)
	default:
		return err
	}
}

func resolvePaths(from io.Reader, to io.Writer) error {
	for decoder, encoder := json.NewDecoder(from), json.NewEncoder(to); ; {
		var request map[string]json.RawMessage
		if err := decoder.Decode(&request); errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return err
		}
		var path string
		if json.Unmarshal(request["path"], &path) == nil && path != "" {
			resolved, err := filepath.EvalSymlinks(path)
			if err != nil {
				return err
			}
			request["path"], _ = json.Marshal(resolved) // Any string can be encoded.
		}
		if err := encoder.Encode(request); err != nil {
			return err
		}
	}
}

package runner

import (
	"bytes"
	"encoding/base64"
	"encoding/gob"
	"os"

	"vibefs/internal/sandbox"
)

// encodeSandbox uses gob, since paths need not be UTF-8.
func encodeSandbox(box *sandbox.Spec) string {
	var encoded bytes.Buffer
	_ = gob.NewEncoder(&encoded).Encode(box) // Only a type that gob does not know fails, and then decoding does.
	return base64.StdEncoding.EncodeToString(encoded.Bytes())
}

func decodeSandbox(text string) (*sandbox.Spec, error) {
	box := new(sandbox.Spec)
	return box, gob.NewDecoder(base64.NewDecoder(base64.StdEncoding, bytes.NewBufferString(text))).Decode(box)
}

// enterSandbox makes the view, and runs the command in a sandbox on that.
func (s Spec) enterSandbox() error {
	// Entering takes the capabilities from its thread, and the sandbox has more to mount.
	entered := make(chan error)
	go func() { entered <- s.View.Enter() }()
	if err := <-entered; err != nil {
		return err
	}
	return s.Sandbox.Run(s.Dir, s.Argv)
}

// SandboxHelper is [sandbox.Helper], which starts a command as [Spec.Exec] does. If that cannot
// be run, report is told why.
func SandboxHelper(args []string, report func(error)) error {
	return sandbox.Helper(args, func(argv []string, start func(path string, argv []string) error) int {
		err := searchAndStart(argv, start)
		if err == nil {
			return 0
		}
		failure := startError(os.Getenv("VIBE_ID"), argv[0], err)
		report(failure)
		return failure.Status
	})
}

package fuse

import (
	"errors"
	"os"
)

// Neither is reached: on macOS, mounting fails first.

func createMemfd(string) (*os.File, error) { return nil, errors.ErrUnsupported }

func discardPages([]byte) error { return errors.ErrUnsupported }

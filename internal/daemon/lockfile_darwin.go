package daemon

import "errors"

// watchPath leaves the daemon to poll.
func watchPath(string) (awaitChange func(), err error) { return nil, errors.ErrUnsupported }

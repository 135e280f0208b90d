package supervisor

// isolateExitPipe leaves the exit pipe to close with the process. Without FUSE,
// nothing keeps a killed server in the kernel.
func isolateExitPipe() {}

func runnable(executable string) string { return executable }

package gitcmd

// The two halves of Discover.
var DiscoverPlain, DiscoverWithGit = discoverPlain, discoverWithGit

// Command keiro is a Linux routing daemon with six protocols, and the lab
// that runs, breaks and compares them.
package main

import "keiro/cmd/cli"

func main() { cli.Main() }

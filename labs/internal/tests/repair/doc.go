// Package repair tests bypasses, in the simulator and on the real kernel.
package repair

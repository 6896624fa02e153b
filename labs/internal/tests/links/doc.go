// Package links tests and measures labs whose links are long and narrow.
package links

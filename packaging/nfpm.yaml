# Read by packaging/build, which sets ARCH and VERSION and makes dist/package.
name: keiro
arch: ${ARCH}
version: ${VERSION}
version_schema: none
section: net
priority: optional
maintainer: The keiro project
license: Apache-2.0
description: |-
  routing daemon with six protocols, and a lab to try them in
  keiro routes IPv4 and IPv6 over links that need no addresses. Its lab builds,
  breaks and measures networks made of namespaces.
suggests: [iproute2, iputils-ping, traceroute]
umask: 0o022

contents:
  - src: dist/keiro-linux-${ARCH}
    dst: /usr/bin/keiro
    expand: true
    file_info: {mode: 0o755}
  - {src: packaging/keiro.yaml, dst: /etc/keiro/keiro.yaml, type: config|noreplace}
  - {src: systemd/*.service, dst: /usr/lib/systemd/system/}
  - {src: systemd/networkd.conf.d/keiro.conf, dst: /usr/lib/systemd/networkd.conf.d/keiro.conf}
  - {src: dist/package/keiro.8.gz, dst: /usr/share/man/man8/keiro.8.gz}
  - {src: dist/package/keiro.bash, dst: /usr/share/bash-completion/completions/keiro}
  - {src: dist/package/keiro.zsh, dst: /usr/share/zsh/vendor-completions/_keiro}
  - {src: dist/package/keiro.fish, dst: /usr/share/fish/vendor_completions.d/keiro.fish}
  - {src: dist/package/copyright, dst: /usr/share/doc/keiro/copyright}
  - {src: docs, dst: /usr/share/doc/keiro/docs, type: tree}
  - {src: labs, dst: /usr/share/doc/keiro/labs, type: tree}
  - {src: examples, dst: /usr/share/doc/keiro/examples, type: tree}

scripts:
  postinstall: packaging/deb/postinst
  preremove: packaging/deb/prerm
  postremove: packaging/deb/postrm

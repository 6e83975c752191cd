.PHONY: addon image test-image

addon image: $(NFPM)
addon: ## Write the Home Assistant add-on to dist/addon
	@.ci/need update-ca-certificates=ca-certificates
	$(PACKAGE) $(TOOLS)/release amd64 arm64
	container/build addon $(TOOLS)/release dist

image: ## Write the add-on, and container images for amd64 and arm64, to dist/
	@.ci/need update-ca-certificates=ca-certificates buildah=buildah
	$(PACKAGE) $(TOOLS)/release amd64 arm64
	container/build image $(TOOLS)/release dist

test-image: image ## Run the images against a simulated Home Assistant (needs root on amd64)
	@.ci/need mosquitto=mosquitto mosquitto_sub=mosquitto-clients qemu-aarch64=qemu-user
	go test -count=1 -tags image ./container

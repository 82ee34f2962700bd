"""Every figure and claim of Acemoglu et al., computed through the public interface. A file has a section."""

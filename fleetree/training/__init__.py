"""Trainers and ONNX export. The only importer of torch."""

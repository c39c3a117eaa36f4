"""Benchmarks of shallow trees and of failover."""

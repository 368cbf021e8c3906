"""For Spack 1.0 or later; untried. Copy this to packages/kari/ in a Spack repository, and from the
checkout run `spack dev-build kari@develop`."""

from spack.package import conflicts, depends_on, variant, version
from spack_repo.builtin.build_systems.cmake import CMakePackage


class Kari(CMakePackage):
    """Krylov adaptive-rank implicit integrators for stiff PDEs."""

    version("develop")

    variant("mpi", default=True, description="Spread cells over MPI ranks")
    variant("openmp", default=True, description="Run on threads")

    depends_on("c", type="build")
    depends_on("cxx", type="build")
    depends_on("cmake@3.22:", type="build")
    depends_on("kokkos")
    depends_on("kokkos-kernels +blas")
    depends_on("kokkos +openmp", when="+openmp")
    depends_on("kokkos-kernels +openmp", when="+openmp")
    depends_on("lapack")
    # Spack's default has no threads, and kari cannot tell that such a build has locks.
    depends_on("openblas threads=openmp", when="+openmp ^[virtuals=lapack] openblas")
    conflicts("^openblas +ilp64", msg="kari calls LAPACK with 32-bit integers")
    depends_on("hdf5@1.10.2:")
    depends_on("cli11")
    depends_on("fmt")
    depends_on("icu4c")
    depends_on("muparser")
    depends_on("nlohmann-json")
    depends_on("pugixml")
    depends_on("tomlplusplus")
    depends_on("mpi", when="+mpi")

    def cmake_args(self) -> list[str]:
        # Spack's compiler wrapper chooses the processor.
        arguments = [
            self.define_from_variant("KARI_ENABLE_MPI", "mpi"),
            self.define("KARI_NATIVE", False),
        ]
        # Unless HIP is its CMake language, Kokkos leaves the choice of hipcc to its users.
        if self.spec.satisfies("^kokkos +rocm ~cmake_lang"):
            arguments.append(self.define("CMAKE_CXX_COMPILER", self.spec["hip"].hipcc))
        return arguments

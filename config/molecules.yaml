# The paper's eight molecules, and three more at the end. Any campaign can name them, and override any key here.
# `two_s` is the spin of the ground state. The paper's own settings for them are in paper.yaml.
# Only fe2s2 and femoco54 have been run; the sources of the other six are unverified.
molecules:
  fe2s2:
    label: Fe2S2
    orbitals: 20
    electrons: 30
    two_s: 0
    source:
      file_name: fe2s2
      url: https://raw.githubusercontent.com/zhendongli2008/Active-space-model-for-Iron-Sulfur-Clusters/main/Fe2S2_and_Fe4S4/Fe2S2/fe2s2
      sha256: 95d8786af06eeea2107e19ffd98c66a6ca97fc8c9864175a4f6d64512b6f2df9
      note: Li and Chan, J. Chem. Theory Comput. 13, 2681 (2017)

  fe4s4:
    label: Fe4S4
    orbitals: 36
    electrons: 54
    two_s: 0
    source:
      file_name: fe4s4
      url: https://raw.githubusercontent.com/zhendongli2008/Active-space-model-for-Iron-Sulfur-Clusters/main/Fe2S2_and_Fe4S4/Fe4S4/fe4s4
      git_blob: a52bec05783a8bdfdc339c178ddc132a1ae14781
      note: Li and Chan, J. Chem. Theory Comput. 13, 2681 (2017)

  femoco54:
    label: FeMoco-54
    orbitals: 54
    electrons: 54
    two_s: 0
    source:
      file_name: eri_reiher.h5
      pypi: openfermion==1.8.1
      member: openfermion/resource_estimates/integrals/eri_reiher.h5
      sha256: 82406a5209a6915844f2bd63041377ac7466677e6c1260dfb448ae3ca8772a2f
      note: Reiher et al., Proc. Natl. Acad. Sci. 114, 7555 (2017)

  femoco76:
    label: FeMoco-76
    orbitals: 76
    electrons: 113
    two_s: 3
    source:
      file_name: FCIDUMP.zip
      git_blob: febbfa64978cad24c25097184c323f7d9aa38da4
      note: >-
        Get FCIDUMP.zip from the GitHub repository zhendongli2008/Active-space-model-for-FeMoco. Zenodo record
        4248322 has the same integrals as eri_li.h5; give that file as `integrals:`

  cpd1x:
    label: CPD1-P450X
    orbitals: 58
    electrons: 63
    two_s: 5
    source:
      file_name: cpd1x
      note: >-
        Get the integrals of compound I in the active space X (63 electrons, 58 orbitals) from Zenodo record
        5941130 (Goings et al.). Their name there and their checksum are unverified

  xviii56:
    label: CO2-XVIII-56
    orbitals: 56
    electrons: 64
    two_s: 0
    source:
      file_name: XVIII-cas4-fb-64e-56o.fcidump
      url: https://github.com/microsoft/qdk/releases/download/v1.1.1/XVIII-cas4-fb-64e-56o.fcidump
      sha256: bdd81245ad09f93031e1fa7f0e7f5328b7f220b9b1c27a8688b7941837584be8
      note: This may not be the variant that the paper used

  xviii100:
    label: CO2-XVIII-100
    orbitals: 100
    electrons: 100
    two_s: 0
    source:
      file_name: xviii100
      note: >-
        These integrals are probably in the paper's data, Zenodo record 17066718 (15 GB). Their name there and
        their checksum are unverified

  xviii150:
    label: CO2-XVIII-150
    orbitals: 150
    electrons: 150
    two_s: 0
    source:
      file_name: xviii150
      note: >-
        These integrals are probably in the paper's data, Zenodo record 17066718 (15 GB). Their name there and
        their checksum are unverified

  # The molecules below are not in the paper.
  mn_salen:
    label: Oxo-Mn(salen)
    orbitals: 22
    electrons: 28
    two_s: 0  # as the file declares; the spin of its ground state is not known
    source:
      file_name: mn_salen_FCIDUMP_nosym
      url: https://raw.githubusercontent.com/sanshar/Dice/78169577a73a6d6bba362d03ceae4e70b6671cb9/tests/SHCI/integrals/mn_salen_FCIDUMP_nosym
      sha256: 16eb6e6a283b9be315a5c0679def2d9782dafbae222a26084fd03c996aad240e
      note: From the tests of Dice (GPL-3)

  # Ruthenocene, Ru(C5H5)2, stands in for the paper's ruthenium catalyst at the same numbers of orbitals. It is another
  # molecule, so its costs do not compare with those of xviii56 and xviii100.
  # The geometry is idealized and not optimized: two flat, eclipsed rings (D5h), with the bond lengths Ru-C 2.186,
  # C-C 1.430 and C-H 1.080 angstrom. def2-SVP has a core potential for 28 electrons of Ru.
  ruthenocene56: &ruthenocene
    label: Ruthenocene-56
    basis: def2-svp
    density_fitting: true
    # All valence electrons, in their 29 orbitals and the 27 most occupied of the other MP2 natural orbitals.
    mp2_natural_orbitals: true
    orbitals: 56
    electrons: 58
    two_s: 0
    geometry: |
      Ru 0 0 0
      C  1.21643066  0.00000000  1.81628535
      C  0.37589775  1.15689430  1.81628535
      C -0.98411307  0.71500000  1.81628535
      C -0.98411307 -0.71500000  1.81628535
      C  0.37589775 -1.15689430  1.81628535
      H  2.29643066  0.00000000  1.81628535
      H  0.70963610  2.18403534  1.81628535
      H -1.85785143  1.34980807  1.81628535
      H -1.85785143 -1.34980807  1.81628535
      H  0.70963610 -2.18403534  1.81628535
      C  1.21643066  0.00000000 -1.81628535
      C  0.37589775  1.15689430 -1.81628535
      C -0.98411307  0.71500000 -1.81628535
      C -0.98411307 -0.71500000 -1.81628535
      C  0.37589775 -1.15689430 -1.81628535
      H  2.29643066  0.00000000 -1.81628535
      H  0.70963610  2.18403534 -1.81628535
      H -1.85785143  1.34980807 -1.81628535
      H -1.85785143 -1.34980807 -1.81628535
      H  0.70963610 -2.18403534 -1.81628535

  ruthenocene100:
    <<: *ruthenocene
    label: Ruthenocene-100
    # Also the 4s and 4p electrons of Ru, so that only carbon's 1s is frozen. Neither space parts degenerate orbitals.
    orbitals: 100
    electrons: 66

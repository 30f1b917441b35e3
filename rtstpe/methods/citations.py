"""The papers that methods and analyses cite: the short form, and the full reference."""

IYER, QUIAN = "Iyer & Zouridakis, 2005", "Quian Quiroga & Garcia, 2003"
JERVIS, ZOURIDAKIS = "Jervis et al.", "Zouridakis & Iyer"
REFERENCES = {
    IYER: "Iyer D, Zouridakis G (2005). Estimation of brain responses based on independent "
    "component analysis and wavelet denoising. Technical report UH-CS-05-01, "
    "University of Houston.",
    JERVIS: "Jervis BW, Belal SY, Camilleri K, Cassar T, Fabri S, Linden DEJ, Michalopoulos K, "
    "Zervakis M, Bigan C, Besleaga M. Comparison of single trial back-projected independent "
    "components with the averaged waveform for the extraction of biomarkers of auditory P300 EPs.",
    QUIAN: "Quian Quiroga R, Garcia H (2003). Single-trial event-related potentials with wavelet "
    "denoising. Clinical Neurophysiology 114, 376–390.",
    ZOURIDAKIS: "Zouridakis G, Iyer D. Phase aspects and localization analysis of the "
    "auditory N100 "
    "component. Biomedical Imaging Lab, University of Houston.",
}

<PAMDataset>
  <PAMRasterBand band="1">
    <Metadata>
      <MDI key="STATISTICS_MAXIMUM">43.900001525879</MDI>
      <MDI key="STATISTICS_MEAN">14.248416050696</MDI>
      <MDI key="STATISTICS_MINIMUM">9</MDI>
      <MDI key="STATISTICS_STDDEV">7.1041551930885</MDI>
      <MDI key="STATISTICS_VALID_PERCENT">100</MDI>
    </Metadata>
  </PAMRasterBand>
</PAMDataset>
